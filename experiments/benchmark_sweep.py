"""A sweep of CPU-bound cases on two workers against one."""

import tempfile
from functools import partial
from pathlib import Path

from timing import is_quick, python, timed

STUDY = """
scenario = "sizr"
[settings]
backend = "native"
order = 0.9
shots = 4096
{size}
[grid]
seed = {seeds}
"""


def main() -> None:
    quick = is_quick(__doc__)
    size = "end = 0.2\ntol = 0.01" if quick else ""
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(STUDY.format(size=size, seeds=list(range(1 if quick else 20))))
        sweep = partial(
            python, "-m", "qzombie", "sweep", str(study), "--no-report", "--overwrite", "--out", folder
        )
        one, two = (timed(partial(sweep, "--workers", workers))[0] for workers in "12")
    print(f"one worker: {one:.1f} s; two: {two:.1f} s, {one / two:.2f} times as fast")


if __name__ == "__main__":
    main()
