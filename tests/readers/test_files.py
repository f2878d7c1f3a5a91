import csv
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contin
from contin.readers.toml import as_toml, parse_model
from contin.readers.xppaut.reader import parse_ode

MODEL = 'title = "Räuber"\n[parameters]\np = -0.5\n[equations]\nx = "p - 2*x"\n'
EDGES = "source,target,weight\nnord,süd,0.5\nsüd,ost,2\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    for name, text in (("m.toml", MODEL), ("m.ode", "# Räuber\npar p=-0.5\nx'=p-2*x\n"), ("e.csv", EDGES)):
        (tmp_path / name).write_bytes(text.replace("\n", newline).encode(encoding))
    assert contin.load(tmp_path / "m.toml").title == "Räuber"
    assert contin.load(tmp_path / "m.ode").parameters == {"p": -0.5}
    assert network(tmp_path / "e.csv").names == ("nord", "süd", "ost")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("-0.5", '"-0.5"'),
        ("-0.5", "−0.5"),
        ("-0.5", "-.5"),
        ("-0.5", '"-0,5"'),
        ("p - 2*x", "p − 2·x"),
        ('"p - 2*x"', "“p - 2×x”"),
    ],
)
def test_numbers_and_signs_as_people_type_them(old, new):
    clean, typed = parse_model(MODEL, "m"), parse_model(MODEL.replace(old, new), "m")
    assert (typed.values, typed.formulas.rates) == (clean.values, clean.formulas.rates)


def network(path):
    return contin.Model({"u": "laplace(u)"}, space={"shape": "graph", "file": str(path)})._formulas.space


@pytest.mark.parametrize(
    "text",
    [
        "nord,süd,0.5\nsüd,ost,2",
        "Von;Nach;Gewicht\nnord;süd;0,5\nsüd;ost;2\n;;\n",
        'My islands,,\n\nsource,target,weight\n"nord","süd","0.5"\n,,\nsüd, ost, 2\n',
        "sep=;\nweight;target;source\n0,5;süd;nord\n2;ost;süd\n",
        "nord\tsüd\t0.5\nsüd\tost\t2\n",
        "nord süd 0.5\nsüd  ost 2\n",
    ],
)
def test_edge_lists_as_people_save_them(tmp_path, text):
    (tmp_path / "e.csv").write_text(text, encoding="utf-8")
    np.testing.assert_array_equal(network(tmp_path / "e.csv").laplacian().toarray()[1], [0.5, -2.5, 2])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b,weight\nx,y,0,5", "line 2"),
        ('x,y,"1,500"', "ambiguous"),
        ("0,1\n1,2", "patch 0"),
        ("a,east\nEast,b", "one patch"),
    ],
)
def test_an_ambiguous_edge_list_is_refused(tmp_path, text, words):
    (tmp_path / "e.csv").write_text(text)
    with pytest.raises(contin.InputError, match=f"e.csv: .*{words}"):
        network(tmp_path / "e.csv")


def test_users_text_stays_text(holling, tmp_path):
    space = {"shape": "graph", "edges": [["=1+1", r"$\oops{$<b>"]]}
    model = contin.Model({"u": "p - u + laplace(u)"}, parameters={"p": 1}, space=space, title=r"=$\oops{$ <b>")
    diagram = contin.trace(model, p=(0, 2))
    diagram.save(tmp_path)
    assert all(cell[0] != "=" for cell in next(csv.reader((tmp_path / "branches.csv").read_text().splitlines())))
    axes = diagram.plot_solution(diagram.at(p=1)[0], file=tmp_path / "a.svg")
    assert r"\$\oops{\$<b>: 1" in [text.get_text() for text in axes.texts]


DOUBLING = "".join(f"f{k}(x)=f{k - 1}(f{k - 1}(x))\n" for k in range(1, 15))


@pytest.mark.reference
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.toml", MODEL + "#" * 2_000_000),
        ("m.toml", MODEL.replace("2*x", "(" * 5000 + "x" + ")" * 5000)),
        ("m.toml", MODEL.replace("2*x", "9^9^9^9")),
        ("m.toml", MODEL.replace("-0.5", "inf")),
        ("m.toml", MODEL.replace("-0.5", "9" * 5000)),
        ("m.toml", MODEL.replace("-0.5", "[" * 5000)),
        ("m.toml", "a." * 100_000 + "a = 1"),
        ("m.toml", MODEL + '[space]\nshape = "lattice"\nsize = [100000, 100000]'),
        ("m.toml", "[equations]\n" + "".join(f"x{k} = 1\n" for k in range(5001))),
        ("m.ode", "x[1..99999999]'=1"),
        ("m.ode", "x'=sum(1,999999999)of(1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1+1)"),
        ("m.ode", "f(x)=f(x)\nx'=f(x)"),
        ("m.ode", "#include m.ode"),
    ],
    ids=range(13),
)
def test_past_a_limit_the_refusal_names_the_file(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(contin.InputError, match=name):
        contin.load(tmp_path / name)


def test_functions_that_double_are_stopped_and_definitions_that_double_are_cheap(monkeypatch):
    monkeypatch.setattr("contin.limits.TERMS", 5000)
    with pytest.raises(contin.InputError, match="too large"):
        parse_ode("f0(x)=sin(x)\n" + DOUBLING + "x'=f14(x)", "m.ode")
    define = {"d0": "x"} | {f"d{k}": f"(d{k - 1} + d{k - 1})/2" for k in range(1, 200)}
    tracemalloc.start()
    model = contin.Model({"x": "p - d199"}, define=define, parameters={"p": 1})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6 and contin.trace(model, p=(0, 2)).at(p=2)[0].state["x"] == pytest.approx(2)


PIECES = [
    *"xyp()[]{}+-*/^=,.'\"#%@!<&\\ \n1t",
    "1e400",
    "0",
    "..",
    "laplace(",
    "min(",
    "if(",
    "sum(",
    "shift(",
    "par ",
    "init ",
]
PIECES += ["[space]\n", "shape=", '"graph"', "edges=", "[start]\n", "[define]\n", "period=", "size=", "²", "\0", "true"]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join), st.integers(0, 70))
def test_any_text_gives_a_model_or_a_clear_error(text, place):
    for parse, base in ((parse_model, MODEL), (parse_ode, "par p=1\nf(y)=y*p\nx'=f(x)-1\nx(0)=1\n")):
        try:
            model = parse(base[:place] + text + base[place:], "fuzzed")
        except contin.InputError as error:
            assert str(error).startswith("fuzzed")
        else:
            assert parse_model(as_toml(model), "again").variables == model.variables
