import os
import signal

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import contin
from contin.cli.main import main
from contin.jobs.first_answer import stop_interpreting

stop_interpreting()
os.environ["COLUMNS"] = "110"  # tables wrap at the terminal's width, which must not decide a test
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for jobs in the background
matplotlib.use("Agg")
settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=15, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def holling():
    return contin.load("holling-patches")


@pytest.fixture(scope="session")
def pitchfork(holling):
    return contin.trace(holling, d2=(900, 1100), at={"d2": 1100})


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
