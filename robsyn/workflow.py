"""Studies from files, joined with the report that their results are saved with."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robsyn.errors import InputError, unknown_name
from robsyn.support.files import PathLike

if TYPE_CHECKING:
    from robsyn.study.study import Results, Study
    from robsyn.study.summary import Summary

MAIN_EXAMPLE = "interval_reactor"
_EXAMPLES = Path(__file__).with_name("examples")


def load_study(path: PathLike) -> "Study":
    """Read and check a study file. The result has `.plant`, `.scenario` and `.run()`."""
    from robsyn.study.study import read_study

    return read_study(_as_path(path), _render)


def example(name: str = MAIN_EXAMPLE) -> "Study":
    """One of the embedded studies."""
    return load_study(example_path(name))


def load_results(path: PathLike) -> "Summary":
    """Read results.json, or the directory that holds it, with each controller whole.

    `load_results("out")["algebraic"]` has `.controller`, `.status`, `.passed`, `.parameters` and `.worst`.
    """
    from robsyn.study.stored import read_summary

    file = _as_path(path)
    return read_summary(file / "results.json" if os.path.isdir(file) else file)


def example_names() -> list[str]:
    """The embedded studies, with the main one first."""
    return sorted((file.stem for file in _EXAMPLES.glob("*.toml")), key=lambda name: (name != MAIN_EXAMPLE, name))


def example_path(name: str) -> Path:
    stem = str(name).lower().removesuffix(".toml").replace("-", "_")
    if stem not in example_names():
        raise unknown_name("example", name, example_names())
    return _EXAMPLES / f"{stem}.toml"


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {type(path).__name__}.")
    return Path(path)


def _render(results: "Results") -> str:
    from robsyn.report.page import render

    return render(results)
