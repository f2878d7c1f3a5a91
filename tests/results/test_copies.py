"""Every public object can be copied and pickled, and a stored result survives its surroundings."""

import copy
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import contin
from contin.model.kernels import equations_of
from contin.output.text import shell
from contin.readers.model import definition_of
from contin.systems.system import Setup

CUBIC = contin.Model({"x": "a + b*x - x^3"}, parameters={"a": -1, "b": 1}, start={"x": -1.3})
COPIERS = [copy.copy, copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]


@pytest.fixture
def folds(monkeypatch):
    monkeypatch.setattr("contin.results.base.png", lambda _: b"picture")
    return contin.trace(CUBIC, a=(-1, 1), at={"a": 0})


@pytest.mark.reference
@pytest.mark.parametrize("copied", COPIERS[1:], ids=["deepcopy", "pickle"])
def test_every_public_object_has_a_copy_that_works(copied, folds, holling):
    run = contin.simulate(CUBIC.with_values(a=1), np.int64(1), tolerance=np.float32(1e-6))
    sweep = contin.sweep(CUBIC, {"a": (-1, 1)}, {"b": np.arange(1, 3)}, workers=np.int64(1), max_steps=np.int32(500))
    for result in (folds, run, sweep, contin.dispersion(holling), contin.critical(holling, "d2")):
        shown = str(result)
        assert str(copied(result)) == shown and copied(result).to_dict() == result.to_dict()
    for part in (CUBIC, CUBIC.parameters, folds.branches[0], folds.points[0], folds.solutions[0]):
        assert repr(copied(part)) == repr(part)
    assert copied(contin.Interrupted(run)).result.time == copied(contin.ComputationError("", run)).result.time == 1
    (fold,) = contin.trace(copied(folds).model, b=(0, 4), search=True).points
    assert fold.parameters["b"] == pytest.approx(3 * 0.5 ** (2 / 3))
    assert contin.simulate(copied(run), 2).time == 2


@pytest.mark.parametrize("copied", COPIERS)
def test_a_long_formula_is_copied(copied):
    model = contin.Model({"x": "k - " + " - ".join(f"x/({i} + x)" for i in range(1, 1000))}, parameters={"k": 5})
    assert definition_of(copied(model)).formulas.rates == definition_of(model).formulas.rates


def test_a_kernel_is_neither_copied_nor_given_too_little():
    with pytest.raises(TypeError, match="machine code"):
        copy.deepcopy(equations_of(definition_of(CUBIC)))
    with pytest.raises(AssertionError, match="would read"):
        Setup(definition_of(CUBIC), {}).whole().evaluate(np.zeros(0))


def test_a_path_may_begin_with_a_tilde(folds, command, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert folds.save("~/d") == tmp_path / "home/d" and len(contin.trace("~/d").points) == 2
    assert command("export", "~/d", "--out=~/d.csv")[0] == 0 and (tmp_path / "home/d.csv").exists()
    assert not (tmp_path / "~").exists()


def test_a_diagram_is_drawn_in_a_subfigure(folds, tmp_path):
    axes = Figure().subfigures(1, 2)[0].subfigures(2, 1)[0].subplots()
    assert folds.plot(ax=axes, file=tmp_path / "d.png").lines and (tmp_path / "d.png").exists()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a child process is killed")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("last", ["diagram.json", "branches.npz", "branches.csv", "diagram.png"])
def test_a_kill_leaves_no_view_of_another_result_and_its_drafts_are_cleared(folds, tmp_path, last):
    old = contin.trace(CUBIC, a=(-2, -1))
    old.save(tmp_path)
    old.export(tmp_path / "export.csv")
    if not (child := os.fork()):
        replace = Path.replace
        Path.replace = lambda draft, target: os._exit(0) if target.name == last else replace(draft, target)
        folds.save(tmp_path)
        os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    rows = sum(branch.steps + 1 for branch in contin.open(tmp_path).branches)
    assert all(len(table.read_text().splitlines()) == rows + 1 for table in tmp_path.glob("*.csv"))
    assert len(list(folds.save(tmp_path).iterdir())) == 4


@pytest.mark.parametrize("header", [b"", b"\0" * 99, b'{"form', b"{}", None])
def test_a_damaged_result_can_be_written_again(folds, tmp_path, header):
    (tmp_path / ".DS_Store").touch()
    sweep = {"over": {"b": [1]}, "out": tmp_path / "s"}
    folds.save(tmp_path)
    contin.sweep(CUBIC, {"a": (-1, 1)}, **sweep)
    for file in (tmp_path / "diagram.json", tmp_path / "s/sweep.json"):
        file.unlink() if header is None else file.write_bytes(header)
    assert len(contin.open(folds.save(tmp_path)).points) == 2
    assert contin.sweep(CUBIC, {"a": (-1, 1)}, **sweep).points == contin.open(tmp_path / "s").points != []


@pytest.mark.parametrize("name", ["diagram.json", "branches.npz"])
def test_a_file_of_the_user_s_is_not_taken_for_a_damaged_result(folds, tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(contin.InputError, match="holds files"):
        folds.save(tmp_path)


@pytest.mark.parametrize(
    ("name", "word", "written"),
    [
        ("posix", "my run", "'my run'"),
        ("cmd", r"C:\runs\a", r"C:\runs\a"),
        ("cmd", r"C:\my runs\a&b", r'"C:\my runs\a&b"'),
        ("powershell", "Ann's run", '"Ann\'s run"'),
        ("powershell", "Ann's $1", "'Ann''s $1'"),
    ],
)
def test_a_word_is_quoted_for_the_shell(monkeypatch, name, word, written):
    monkeypatch.setattr(shell, "_shell", lambda: name)
    assert shell.quoted(word) == written
