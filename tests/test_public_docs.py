"""Every public name says what it accepts, returns and raises. tests/test_manual.py runs the examples."""

import importlib
import inspect
import re
import typing
from pathlib import Path

import pytest

import robsyn as rs
from robsyn.analysis import norms
from tests.public_surface import MODULES, defined_in, results

DOCS = Path(__file__).parents[1] / "docs"
ORDER = ["Parameters", "Attributes", "Returns", "Raises", "References", "Examples"]
MAIN = {name: getattr(rs, name) for name in rs.__all__} | {"hinf_norm": norms.hinf_norm, "h2_norm": norms.h2_norm}
MAIN = {name: value for name, value in MAIN.items() if not name.endswith("Error")}
PARTS = {
    f"{path}.{name}": value
    for path in MODULES
    if path.startswith(("robsyn.lmi", "robsyn.simulation"))
    for name, value in defined_in(importlib.import_module(path)).items()
}
PUBLIC = MAIN | PARTS
# The manual does not name these helpers of the syntheses. They keep working, and a summary and types describe them.
HELPERS = {"holds_strictly", "as_region", "checked_solver", "default_solvers"}
HELPERS |= {"mode_speeds", "geometric_mean", "sample_points", "typical_gains", "untangling"}


def sections(value):
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.M)
    return {"Summary": parts[0].strip()} | dict(zip(parts[1::2], parts[2::2], strict=True))


def entries(section):
    """The names on the lines that are not indented, as in "kp, ki : float"."""
    lines = re.findall(r"^(\S[^:\n]*)", section, re.M)
    return [name.strip(" *") for line in lines for name in line.split(",")]


def is_record(value):
    """A class of plain fields, which numpydoc lists as attributes."""
    generated = getattr(value, "__dataclass_params__", None)
    return hasattr(value, "_fields") or bool(generated and generated.init)


def holds_any(hint):
    # numpy's own aliases hold Any, as for the shape of an array.
    return hint is typing.Any or (
        not getattr(typing.get_origin(hint), "__module__", "").startswith("numpy")
        and any(map(holds_any, typing.get_args(hint)))
    )


def untyped(function):
    own = inspect.signature(function).parameters.values()
    return [p.name for p in own if p.name != "self" and (p.annotation is p.empty or holds_any(p.annotation))]


@pytest.mark.parametrize("name", PUBLIC)
def test_sections_match_the_signature(name):
    value = PUBLIC[name]
    found = sections(value)
    assert found.pop("Summary") and list(found) == [title for title in ORDER if title in found]
    if value.__name__ in HELPERS:
        return
    arguments = sorted(inspect.signature(value).parameters)
    if not is_record(value):
        assert sorted(entries(found.get("Parameters", ""))) == arguments
    else:
        assert all(re.search(rf"\b{field}\b", value.__doc__) for field in arguments)
    if inspect.isfunction(value):
        assert found["Returns"].strip()
    if name in MAIN and not is_record(value):
        assert set(entries(found["Raises"])) in ({"InputError"}, {"DesignError"}, {"InputError", "DesignError"})
    if name in MAIN:
        assert re.search(rf"\b{name}\(", found["Examples"])


# A Design is a result. What its fields hold depends on the method, and a union would make each use of one an error.
@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "Design"])
def test_no_argument_is_typed_any(name):
    assert not untyped(PUBLIC[name])


def test_no_argument_of_a_public_method_is_typed_any():
    kinds = {type(result) for result in results().values()} | set(filter(inspect.isclass, PUBLIC.values()))
    methods = {
        method
        for kind in kinds
        for name, method in inspect.getmembers(kind, inspect.isroutine)
        if not name.startswith("_") and (getattr(method, "__module__", None) or "").startswith("robsyn")
    }
    assert methods
    assert not [f"{each.__qualname__}{untyped(each)}" for each in methods if untyped(each)]


def test_references_are_in_the_bibliography():
    lines = re.split(r"\n(?! )", (DOCS / "bibliography.md").read_text(encoding="utf-8"))
    cited = {work for value in PUBLIC.values() for work in sections(value).get("References", "").split(";") if work}
    assert cited
    for work in cited:
        words = set(re.findall(r"\w+", work)) - {"and"}
        assert any(words <= set(re.findall(r"\w+", line)) for line in lines), work
