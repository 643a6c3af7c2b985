"""Compiled code runs even if it cannot be cached."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import resource, sys
import qzombie
from qzombie.expressions.constants import as_number

# Past this size a write fails, as it does on a full disk.
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]), resource.RLIM_INFINITY))
print(as_number("6*7"))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
def test_a_full_disk_under_the_cache_stops_nothing():
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").resolve())}
    # No room at all; room for the index alone; and room for everything, after those two.
    for room in (0, 4000, 10**9):
        command = [sys.executable, "-c", SCRIPT, str(room)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        assert done.stdout == "42.0\n", done.stderr
        assert any(Path("cache").rglob("*.nbc")) == (room > 4000)
