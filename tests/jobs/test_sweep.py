import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import contin
from contin import progress
from contin.jobs.sweep import workers

D1 = np.linspace(0.2, 1.2, 60)


def exact(d1):
    (a, b), (c, d) = (167 / 66, -10 / 33), (3818, -165)
    return (d - b * c / (a - 2 * d1)) / 2


class OnProgress:
    """Calls `action` once, when a share of the work is done."""

    def __init__(self, share, action):
        self.share, self.action = share, action

    def update(self, text, fraction):
        if fraction and fraction > self.share:
            self.share = 2
            self.action()

    def notice(self, text):
        pass


@pytest.mark.reference
def test_helper_processes_give_the_formula(holling, monkeypatch):
    monkeypatch.setattr(workers, "_ALONE_SECONDS", 1e-6)
    result = contin.sweep(holling, "d2", {"d1": D1, "r2": [1] * 15}, workers=2)
    np.testing.assert_allclose(result.values, np.tile(exact(D1), (15, 1)).T, rtol=1e-10)
    assert result.complete


@pytest.mark.reference
def test_a_failed_point_is_recorded_and_the_rest_go_on(command):
    Path("m.toml").write_text('[parameters]\np = 0.5\nq = 1\n[equations]\nx = "q - x^2"\ny = "(p - x)*y"\n')
    status, out, _ = command("sweep", "m.toml", "--vary", "p", "--over", "q=-1:4:2", "--out", "out", "--json")
    result = json.loads(out)
    assert (status, [point["parameters"] for point in result["points"]]) == (0, [{"q": 4, "p": pytest.approx(2)}])
    assert "equilibrium" in result["failures"][0]["reason"] and "equilibrium" in Path("out/sweep.csv").read_text()


def test_an_interrupted_sweep_resumes_where_it_stopped(holling, tmp_path, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    with progress.listening(OnProgress(0.5, interrupt)), pytest.raises(contin.Interrupted):
        contin.sweep(holling, "d2", {"d1": D1}, out=tmp_path, workers=1)
    assert len(contin.open(tmp_path).points) == 31
    computed, compute = [], workers.compute
    monkeypatch.setattr(workers, "compute", lambda task, cells: computed.extend(cells) or compute(task, cells))
    np.testing.assert_allclose(contin.sweep(holling, "d2", {"d1": D1}, out=tmp_path, workers=1).values, exact(D1))
    assert len(computed) == 29 and contin.open(tmp_path).complete
    with pytest.raises(contin.InputError, match="different sweep"):
        contin.sweep(holling, "d2", {"d1": D1[1:]}, out=tmp_path)


@pytest.mark.reference
def test_a_cluster_finishes_although_a_worker_is_killed(holling, tmp_path):
    distributed = pytest.importorskip("distributed")
    contin.critical(holling, "d2")
    file, processes = tmp_path / "scheduler.json", []

    def dask(*words):
        words = [
            sys.executable,
            "-m",
            "dask",
            *words,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--scheduler-file",
            file,
        ]
        processes.append(subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")
        for _ in range(2):
            dask("worker", "--no-nanny", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0")
        deadline = time.monotonic() + 60
        while not (file.exists() and file.stat().st_size) and time.monotonic() < deadline:
            time.sleep(0.1)
        with distributed.Client(scheduler_file=str(file), timeout=30, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            with progress.listening(OnProgress(0.2, processes[1].kill)):
                result = contin.sweep(holling, "d2", {"d1": D1, "r2": [1] * 5}, scheduler=client.scheduler.address)
        assert processes[1].wait(10) != 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    np.testing.assert_allclose(result.values[:, 4], exact(D1), rtol=1e-10)
    assert result.failures == []


def test_a_scheduler_without_workers_is_waited_for_but_not_in_silence(holling, monkeypatch):
    from distributed import Client

    from contin import progress
    from contin.jobs.sweep import workers

    monkeypatch.setattr(workers, "_IDLE_SECONDS", 0.1)
    with Client(processes=False, n_workers=0, dashboard_address=None) as client:
        heard = []
        monkeypatch.setattr(progress, "warn", lambda text: (heard.append(text), client.cluster.scale(1)))
        assert contin.sweep(holling, "d2", {"d1": [0.5]}, scheduler=client).complete
    assert "no workers" in heard[0]
