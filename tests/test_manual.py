"""Runs every example in the README, the manual, the docstrings and examples/."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
from pathlib import Path

import control
import pytest
from matplotlib import pyplot

import robsyn as rs
from tests.studies import robsyn

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_python_examples(page, capsys):
    namespace = {}
    if page.name == "tutorial.md":
        follow_the_tutorials_commands(page)
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
    assert capsys.readouterr().out


def follow_the_tutorials_commands(page):
    (study,) = (code for language, code in blocks(page) if language == "toml")
    Path("exchanger.toml").write_text(study, encoding="utf-8")
    commands = (line for language, code in blocks(page) if language == "sh" for line in code.splitlines())
    assert [robsyn(*shlex.split(command)[1:]).returncode for command in commands] == [1, 0, 0]
    assert {name: (each.status, each.passed) for name, each in rs.load_results("out").controllers.items()} == {
        "installed": ("proved", False),
        "tuned": ("proved", True),
    }


def test_the_study_in_the_manual():
    (study,) = (code for language, code in blocks(ROOT / "docs/study-file.md") if language == "toml")
    Path("study.toml").write_text(study, encoding="utf-8")
    assert rs.load_study("study.toml").run().passed


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_scripts(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(rs.__path__, "robsyn.")]
    assumed = {"control": control} | {name: getattr(rs, name) for name in rs.__all__}
    outcomes = [doctest.testmod(importlib.import_module(name), extraglobs=assumed) for name in names]
    assert sum(outcome.failed for outcome in outcomes) == 0 < sum(outcome.attempted for outcome in outcomes)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_public_name_loads_and_is_typed_and_documented():
    stub, reference = (
        (ROOT / name).read_text(encoding="utf-8") for name in ("robsyn/__init__.pyi", "docs/reference.md")
    )
    assert sorted(re.findall(r" as (\w+)", stub)) == rs.__all__
    assert all(getattr(rs, name).__doc__ and re.search(rf"`{name}\b", reference) for name in rs.__all__)
