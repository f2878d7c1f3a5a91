"""No run, export or picture destroys or garbles what is stored."""

import os
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib
import pytest
from helpers import scalar, strictly_parsed

import contin
from contin import progress
from contin.diagnostics import Diagnostic
from contin.results import diagram as diagram_module

MAIN_JOB = ("trace", "holling-patches", "--vary", "d2=900:1100", "--out", "r")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="links and modes")


def test_an_interrupted_run_is_stored_beside_a_complete_one(command, monkeypatch):
    command(*MAIN_JOB)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(progress, "update", interrupt)
    for place in ("partial", "partial-2"):
        status, output, errors = command(*MAIN_JOB)
        assert status == 130 and f"Stored in {os.path.join('r', place)}" in output and "keeps the complete" in errors
        assert not contin.open(f"r/{place}").complete
    assert contin.open("r").complete and len(contin.open("r").branches) == 3


def test_a_blow_up_does_not_replace_a_finished_simulation(command, tmp_path):
    (tmp_path / "m.toml").write_text('[equations]\nx = "x"\n[initial]\nx = 1\n')
    assert command("simulate", "m.toml", "--until", "1", "--out", "r")[0] == 0
    status, output, errors = command("simulate", "m.toml", "--until", "1000", "--out", "r", "--json")
    assert status == 1 and not strictly_parsed(output)["complete"] and "could not be made" not in errors
    assert contin.open("r").time == 1 and contin.open("r/partial").time > 700
    assert (tmp_path / "r/partial/simulation.png").exists()


def test_an_incomplete_sweep_does_not_replace_a_complete_one(holling, tmp_path):
    whole = contin.sweep(holling, "d2", {"d1": [0.4, 0.5]}, out=tmp_path, workers=1)
    with pytest.warns(RuntimeWarning, match="keeps the complete"):
        assert contin.Sweep(whole._plan, {}).save(tmp_path) == tmp_path / "partial"
    assert contin.open(tmp_path).complete


def test_a_picture_that_fails_is_a_warning_and_leaves_no_old_one(command, monkeypatch, tmp_path):
    command(*MAIN_JOB)
    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", lambda *_, **__: 1 / 0)
    status, output, errors = command(*MAIN_JOB[:3], "d2=900:950", "--out", "r", "--json")
    assert status == 0 and "diagram.png" in errors and "diagram.png" in strictly_parsed(output)["warnings"][0]
    assert len(contin.open("r").branches) == 1 and not (tmp_path / "r/diagram.png").exists()
    status, _, errors = command("plot", "r")
    assert status == 1 and "could not draw" in errors


def test_ctrl_c_while_drawing_leaves_the_data(pitchfork, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(diagram_module.Diagram, "_draw", interrupt)
    with pytest.raises(KeyboardInterrupt):
        pitchfork.save(tmp_path)
    assert contin.open(tmp_path).to_dict() == pitchfork.to_dict()


def test_pictures_need_neither_latex_nor_a_notebook_s_backend(pitchfork, tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    environment = os.environ | {"MPLBACKEND": "no-such-backend", "PATH": ""}
    done = subprocess.run(
        [sys.executable, "-m", "contin", *MAIN_JOB], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"") and (tmp_path / "r/diagram.png").exists()


def test_threads_that_export_to_one_folder_keep_their_own_contents(pitchfork, tmp_path):
    def export(number):
        diagram = contin.Diagram(
            replace(pitchfork._graph, diagnostics=(Diagnostic("model-file", {}, {"text": str(number)}),))
        )
        diagram.export(file := tmp_path / f"{number}.json")
        return strictly_parsed(file.read_text())["warnings"] == [str(number)]

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(export, range(100)))


def test_a_folder_is_whole_at_every_moment_while_processes_save_to_it(pitchfork, holling, tmp_path):
    program = "import contin, sys; d = contin.open(sys.argv[1])\n"
    program += "d._draw = id\nfor _ in range(8): d.save(sys.argv[2])"
    sources = [pitchfork.save(tmp_path / "a"), contin.trace(holling, d2=(900, 950)).save(tmp_path / "b")]
    target = pitchfork.save(tmp_path / "both")
    writers = [subprocess.Popen([sys.executable, "-c", program, source, target]) for source in sources]
    while any(writer.poll() is None for writer in writers):
        assert len(contin.open(target).branches) in (1, 3)
    winner = sources[len(contin.open(target).branches) == 1]
    assert [writer.returncode for writer in writers] == [0, 0] and len(list(target.iterdir())) == 4
    assert (target / "branches.csv").read_bytes() == (winner / "branches.csv").read_bytes()


def test_one_thread_s_error_is_not_raised_in_another():
    thread = threading.Thread(target=progress.defer, args=(LookupError(),))
    thread.start()
    thread.join()
    assert len(contin.trace(scalar("p - x", p=0), p=(0, 1)).branches) == 1


@pytest.mark.parametrize("name", ["diagram.json", "branches.npz", "branches.csv", "diagram.png"])
def test_no_output_replaces_a_file_of_a_result(command, pitchfork, tmp_path, name):
    pitchfork.save("r"), pitchfork.save("other")
    before = (tmp_path / "other" / name).read_bytes()
    for words in (["report"], ["export", "--format", "csv"], ["plot"]):
        assert command(*words, "r", "--out", f"other/{name}")[0] == 2
    assert (tmp_path / "other" / name).read_bytes() == before


@needs_posix
def test_links_stay_links_and_modes_stay_narrow(pitchfork, tmp_path):
    folder = pitchfork.save(tmp_path / "r")
    (tmp_path / "private.csv").touch(0o600)
    (tmp_path / "link.csv").symlink_to("private.csv")
    (tmp_path / "trap.csv").symlink_to(folder / "diagram.json")
    pitchfork.export(tmp_path / "link.csv")
    assert (tmp_path / "link.csv").is_symlink() and (tmp_path / "private.csv").read_text().startswith("branch,")
    with pytest.raises(contin.InputError, match="part of a stored result"):
        pitchfork.export(tmp_path / "trap.csv")
    (folder / "diagram.json").chmod(0o600)
    (folder / "branches.npz").rename(tmp_path / "far.npz")
    (folder / "branches.npz").symlink_to(tmp_path / "far.npz")
    pitchfork.save(folder)
    assert {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "private.csv", folder / "diagram.json")} == {
        0o600
    }
    assert (folder / "branches.npz").is_symlink() and contin.open(folder).complete


def test_saving_again_removes_what_was_made_from_the_old_result_only(command, tmp_path):
    command(*MAIN_JOB), command("plot", "r"), command("export", "r"), command("export", "r", "--out", "r/mine.csv")
    command(*MAIN_JOB)
    names = {"diagram.json", "branches.npz", "branches.csv", "diagram.png", "mine.csv"}
    assert {path.name for path in (tmp_path / "r").iterdir()} == names
