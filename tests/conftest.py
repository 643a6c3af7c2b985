import os
import shlex
import socket
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from qzombie.cli.main import main

os.environ["MPLBACKEND"] = "agg"
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test has a folder of its own, no IBM account, and no network beyond loopback."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("QISKIT_IBM")]:
        monkeypatch.delenv(name)
    resolve = socket.getaddrinfo

    def loopback_only(host, *args, **kwargs):
        assert host in (None, "", "localhost", "127.0.0.1", "::1"), f"a test tried to reach {host}"
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process."""

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def service(monkeypatch, tmp_path):
    """A stand-in for IBM's service, in the place of the real one."""
    from ibm_stand_in import install

    return install(monkeypatch, tmp_path)
