"""The manual says what contin does: its examples run, and print what it quotes."""

import doctest
import inspect
import re

import pytest
from redraw import DOCS, PAGES, pictures_of, run_page

import contin

NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def words_and_numbers(text):
    """Blind to the widths of columns, which follow the last digits."""
    return re.sub(rf"{NUMBER}|--+", " ", text).split(), [float(number) for number in re.findall(NUMBER, text)]


QUICK_PAGES = ("README", "harvest", "basins")


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem not in QUICK_PAGES)) for page in PAGES],
)
def test_a_page_quotes_the_real_output_and_shows_pictures_that_it_makes(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "110")
    (words, numbers), (quoted_words, quoted) = map(words_and_numbers, (run_page(page), page.read_text("utf-8")))
    assert words == quoted_words and numbers == pytest.approx(quoted, rel=1e-4, abs=1e-9)
    assert all(
        made.is_file() and (DOCS / "images" / f"{name}.png").is_file() for name, made in pictures_of(page).items()
    )


def public_callables():
    found = {}
    for name in contin.__all__:
        if callable(value := getattr(contin, name)):
            found[value] = name
            for member, method in inspect.getmembers(value, inspect.isroutine) if inspect.isclass(value) else ():
                if not member.startswith("_") and str(getattr(method, "__module__", "")).startswith("contin"):
                    found.setdefault(method, f"{name}.{member}")
    return [pytest.param(value, id=name) for value, name in found.items()]


@pytest.mark.parametrize("value", public_callables())
def test_a_docstring_names_every_parameter_and_has_an_example_that_runs(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("contin.output.plots.simulation.MOST_FRAMES", 2)
    text = inspect.getdoc(value)
    if inspect.isroutine(value) or value is contin.Model:
        named = re.findall(r"\w+", " ".join(re.findall(r"(?m)^([*\w, ]+?)(?: : .*)?$", text)))
        assert set(inspect.signature(value).parameters) - {"self"} <= set(named)
    example = doctest.DocTestParser().get_doctest(text, {"contin": contin}, str(value), None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_a_notebook_shows_tables_with_the_user_s_text_escaped(holling):
    page = contin.critical(contin.Model({"x": "a - x^2"}, parameters={"a": 1}, title="<b>"), a=(-1, 2))._repr_html_()
    assert "<table>" in page and "&lt;b&gt;" in page and "<b>" not in page
