import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import contin
from contin import cache, progress
from contin.output.store import folder


@pytest.fixture
def stored(pitchfork, tmp_path):
    pitchfork.save(tmp_path)
    return tmp_path


def test_an_interrupt_stores_what_is_done(command, monkeypatch):
    calls = []

    def interrupt(*_):
        calls.append(1)
        if len(calls) == 5:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "update", interrupt)
    assert command("trace", "holling-patches", "--vary", "d2=900:1100", "--max-step", "1e-4", "--out", "out")[0] == 130
    diagram = contin.open("out")
    assert not diagram.complete and diagram.branches[0].ends[1] == "interrupted" and diagram.branches[0].steps > 100


def test_a_full_disk_leaves_the_earlier_result(stored, holling, pitchfork, monkeypatch):
    def full(path, content, target):
        path.write_bytes(content[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(folder, "write_draft", full)
    with pytest.raises(contin.ComputationError, match="No space left"):
        contin.trace(holling, d2=(900, 950)).save(stored)
    assert contin.open(stored).to_dict() == pitchfork.to_dict() and len(list(stored.iterdir())) == 4


@pytest.mark.reference
@pytest.mark.parametrize("renames", [0, 1, 2])
def test_a_kill_between_any_two_renames_leaves_a_whole_result(stored, holling, monkeypatch, renames):
    done, replace = [], Path.replace

    def dying(path, target):
        if len(done) == renames:
            raise SystemExit
        done.append(replace(path, target))

    later = contin.trace(holling, d2=(900, 950))
    monkeypatch.setattr(Path, "replace", dying)
    with pytest.raises(SystemExit):
        later.save(stored)
    assert len(contin.open(stored).branches) == (1 if renames else 3)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [("version", 99, "newer"), ("branches", [{}], "damaged"), ("checksum", "0", "damaged"), ("model", None, "damaged")],
)
def test_a_damaged_or_newer_result_gets_a_clear_message(stored, key, value, words):
    header = json.loads((stored / "diagram.json").read_text())
    (stored / "diagram.json").write_text(json.dumps(header | {key: value}))
    with pytest.raises(contin.InputError, match=words):
        contin.open(stored)


def test_opening_never_unpickles(tmp_path):
    folder.write_result(tmp_path, folder.Contents("diagram", {}, {"trap": np.array([print], object)}))
    with pytest.raises(contin.InputError, match="allow_pickle"):
        contin.open(tmp_path)


def test_a_damaged_or_unwritable_cache_only_misses(tmp_path, monkeypatch):
    monkeypatch.setenv("CONTIN_CACHE", str(tmp_path))
    cache.write("key", b"code")
    assert cache.read("key") == b"code"
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert cache.read("key") is None
    monkeypatch.setenv("CONTIN_CACHE", str(file / "below a file"))
    cache.write("key", b"code")
    assert cache.read("key") is None


@pytest.mark.reference
def test_two_runs_compile_the_same_new_model_into_one_cache(pitchfork, tmp_path):
    (tmp_path / "m.toml").write_text(f'[parameters]\np = 0\n[equations]\nx = "(p - 1)*x*{os.getpid()}"\n')
    words = [sys.executable, "-m", "contin", "critical", tmp_path / "m.toml", "--vary", "p=0:2", "--json"]
    runs = [subprocess.Popen(words, stdout=subprocess.PIPE) for _ in range(2)]
    assert [json.loads(run.communicate()[0])["points"][0]["parameters"]["p"] for run in runs] == pytest.approx([1, 1])


@pytest.mark.parametrize("wrong", [3, [1], b"x"])
def test_arguments_of_the_wrong_type_get_a_clear_error(holling, pitchfork, tmp_path, wrong):
    picture = tmp_path / "a.png"
    for call in (
        contin.load,
        contin.open,
        holling.with_values,
        pitchfork.save,
        pitchfork.export,
        lambda wrong: pitchfork.export(tmp_path / "a.csv", wrong),
        lambda wrong: pitchfork.plot(wrong, file=picture),
        lambda wrong: pitchfork.plot(ax=wrong),
        lambda wrong: pitchfork.plot(file=wrong),
    ):
        with pytest.raises(contin.InputError):
            call(wrong)
