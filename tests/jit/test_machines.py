"""Other versions of numba, other consoles, and caches that cannot be written or have grown old."""

import os
import subprocess
import sys
import time

import pytest
from helpers import strictly_parsed

from contin import cache
from contin.jit import waiting

DAMAGE = {
    "a name is gone": "import numba; numba.njit(lambda: 0)(); del numba.core.caching.NullCache",
    "a method fails": "from numba.core import compiler; compiler.CompileResult._reduce = None",
}


def run(*words, before="", **environment):
    program = f"{before}\nfrom contin.cli.main import run; run()"
    return subprocess.run([sys.executable, "-c", program, *words], env=os.environ | environment, capture_output=True)


def on_numba_s_public_interface(cache, *words):
    done = run(*words, "--json", before=DAMAGE["a name is gone"], CONTIN_CACHE=str(cache))
    assert b"differs from the versions" in done.stderr
    return strictly_parsed(done.stdout)


def test_growth_rates_are_right_through_numba_s_public_interface_alone(tmp_path):
    result = on_numba_s_public_interface(tmp_path, "dispersion", "holling-patches", "--set", f"d2={14117 / 14}")
    assert result["fastest"] == pytest.approx(
        {"laplacian": 2, "growth": 0, "frequency": 0, "multiplicity": 1}, abs=1e-9
    )


@pytest.mark.slow
def test_the_main_job_is_right_through_numba_s_public_interface_alone(tmp_path):
    words = "trace", "holling-patches", "--vary", "d2=900:1100", "--time-limit", "900"  # a timed job is compiled
    result = on_numba_s_public_interface(tmp_path, *words)
    assert len(result["branches"]) == 3
    assert result["points"][0]["parameters"]["d2"] == pytest.approx(14117 / 14, rel=1e-10)


@pytest.mark.parametrize(("before", "backend"), [("", "shortcuts"), (DAMAGE["a method fails"], "public")])
def test_shortcuts_are_taken_only_if_a_trial_of_them_succeeds(before, backend, tmp_path):
    program = f"{before}\nfrom contin import jit; print(jit._backend.__name__)"
    environment = os.environ | {"CONTIN_CACHE": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment).decode().strip().endswith(backend)


def test_the_first_answer_needs_no_compiling(tmp_path):
    words = "trace", "holling-patches", "--vary", "d2=900:1100", "--json", "--out", tmp_path / "out"
    patient = "from contin.jobs import first_answer; first_answer.PATIENCE = first_answer.NOTICEABLE = 1e9"
    done = run(*words, before=patient, CONTIN_CACHE=str(tmp_path / "cache"))
    assert strictly_parsed(done.stdout)["points"][0]["parameters"]["d2"] == pytest.approx(14117 / 14, rel=1e-12)
    assert b"Compiling" not in done.stderr and (tmp_path / "out" / "diagram.png").exists()


def test_numba_s_switch_for_debugging_is_refused_by_name():
    done = run("critical", "holling-patches", "--vary", "d2", NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2 and b"NUMBA_DISABLE_JIT" in done.stderr and b"Traceback" not in done.stderr


def test_a_model_that_is_printed_to_a_file_is_utf_8_in_any_locale(tmp_path):
    (tmp_path / "m.toml").write_text('[parameters]\n"α" = 1\n[equations]\nx = "α - x"\n', "utf-8")
    done = run("models", tmp_path / "m.toml", before="import sys; sys.stdout.reconfigure(encoding='cp1252')")
    assert "α - x" in done.stdout.decode()


def test_an_unwritable_cache_is_named_with_its_remedy(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CONTIN_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(waiting, "_last_notice", [-1e300])
    with pytest.warns(RuntimeWarning, match="every run.*CONTIN_CACHE"):
        waiting.announce_compiling()


def test_the_cache_drops_what_is_long_unused_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setenv("CONTIN_CACHE", str(tmp_path))
    cache.write("unused", b"1"), cache.write("used", b"2"), (tmp_path / "mine.bin").touch()
    for file in tmp_path.iterdir():
        os.utime(file, (long_ago := time.time() - 100 * cache.DAY, long_ago))
    cache.read("used")
    cache._prune.cache_clear()
    cache.write("new", b"3")
    assert [cache.read(key) for key in ("unused", "used", "new")] == [None, b"2", b"3"]
    assert (tmp_path / "mine.bin").exists()


def test_a_changed_comment_needs_no_new_compilation():
    from contin.jit.sources import code_digest

    plain = code_digest(b"def f(x):\n    return 2 * x\n")
    assert code_digest(b'def f(x):\n    """Double x."""\n    return 2*x  # twice\n') == plain
    assert code_digest(b"def f(x):\n    return 3 * x\n") != plain
