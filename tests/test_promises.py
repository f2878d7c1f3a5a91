"""What a release must keep: the public names and signatures, and the stored formats."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import contin
from contin.cli.arguments import parser

HERE = Path(__file__).parent


def signature(function):
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(parameters))


def public_surface():
    for name in contin.__all__:
        value = getattr(contin, name)
        yield name + (signature(value) if inspect.isfunction(value) or name == "Model" else "")
        if inspect.isclass(value) and not issubclass(value, BaseException):
            fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            for member in sorted(each for each in {*dir(value), *fields} if not each.startswith("_")):
                found = getattr(value, member, None)
                yield f"{name}.{member}{signature(found) if callable(found) else ''}"
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        yield " ".join(["contin", name, *sorted(flag for flag in command._option_string_actions if flag[1] == "-")])


def covers(now, before):
    """Whether every call that an earlier line allowed means the same now. Optional arguments may have been added."""
    if before.startswith("contin "):
        return now.split()[:2] == before.split()[:2] and set(before.split()) <= set(now.split())
    if "(" not in before or now.partition("(")[0] != before.partition("(")[0]:
        return now == before
    new, old = (
        re.findall(r"(?:[^,(]|\([^)]*\))+", line.partition("(")[2][:-1].replace(", ", ",")) for line in (now, before)
    )
    new = [item.partition("=")[0] if item.partition("=")[0] in old else item for item in new]
    positional = old[: old.index("*")] if "*" in old else [item for item in old if item[:2] != "**"]
    added = [item for item in new if item not in old]
    return (
        new[: len(positional)] == positional
        and set(old) <= set(new)
        and all("=" in item or item == "*" for item in added)
    )


def test_the_public_surface_is_pinned_and_covers_every_earlier_one():
    now, pinned = list(public_surface()), (HERE / "fixtures" / "public.txt").read_text().splitlines()
    assert [line for line in now if line not in pinned] == []
    assert [line for line in pinned if not any(covers(each, line) for each in now)] == []
    assert not covers("f(a, b)", "f(a)") and not covers("f(a=2)", "f(a=1)") and not covers("f(b=1, a=1)", "f(a=1)")


def test_results_of_format_1_open_whole():
    folder = HERE / "fixtures" / "format-1"
    diagram = contin.open(folder / "diagram")
    assert [point.type for point in diagram.points] == ["hopf", "cycle-fold"]
    assert [s.period for s in diagram.at(b=0.22)[1:]] == pytest.approx([20.9238576, 24.66322091])
    assert contin.open(folder / "simulation").outcome == "periodic"
    assert contin.open(folder / "dispersion").fastest.laplacian == 2
    assert contin.open(folder / "sweep").values == pytest.approx([539.3241042, 14117 / 14])


def test_a_diagram_of_format_1_goes_on():
    diagram = contin.open(HERE / "fixtures" / "format-1" / "diagram")
    ((name, (lower, upper)),) = diagram.ranges.items()
    wider = contin.trace(diagram, {name: (lower, upper + (upper - lower) / 10)})
    assert [(p.id, p.type) for p in wider.points[:2]] == [(p.id, p.type) for p in diagram.points]
    assert wider.branches[0].parameters[name].max() > upper


def test_a_diagram_of_format_2_opens_whole_and_goes_on():
    diagram = contin.open(HERE / "fixtures" / "format-2" / "diagram")
    assert [point.type for point in diagram.points] == ["period-doubling"]
    assert "oscillates with the forcing" in diagram.warnings[0]
    assert contin.trace(diagram, cycles=True).warnings == []
