"""Joins studies and verifications with the report, so that their results can draw and save themselves."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robsyn.errors import InputError, unknown_name
from robsyn.support.files import PathLike, write_text

if TYPE_CHECKING:
    from robsyn.study.study import Results, Study
    from robsyn.study.summary import Summary
    from robsyn.verification.result import Verification

MAIN_EXAMPLE = "interval_reactor"
# The controllers that embedded studies hold in order to refute them.
MEANT_TO_FAIL = {"two_masses": ("nominal",), "distillation": ("inverse",)}
_EXAMPLES = Path(__file__).with_name("examples")


def load_study(path: PathLike) -> "Study":
    """Read and check a study file.

    Parameters
    ----------
    path : path

    Returns
    -------
    Study
        With `.plant`, `.scenario`, `.require` and `.run()`.

    Raises
    ------
    InputError
        If the file, or a data file that it names, is missing or has a mistake.

    Examples
    --------
    >>> _ = Path("lag.toml").write_text('''plant = {kind = "system", system = "1/(s + 1)"}
    ...     controllers.pi = {method = "pid", kp = 1, ki = 1}''')
    >>> load_study("lag.toml").run().passed
    True
    """
    from robsyn.study.study import read_study

    return read_study(_as_path(path), _render)


def example(name: str = MAIN_EXAMPLE) -> "Study":
    """One of the embedded studies.

    Parameters
    ----------
    name : str
        As for `robsyn demo`.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If there is no such example. The message lists those that there are.

    Examples
    --------
    >>> isinstance(example("interval_reactor").plant, IntervalPlant)
    True
    """
    return load_study(example_path(name))


def load_results(path: PathLike) -> "Summary":
    """Read saved results, with each controller whole.

    Parameters
    ----------
    path : path
        results.json, or the directory that holds it.

    Returns
    -------
    Summary
        By name, each entry's `.controller`, `.status`, `.passed`, `.parameters` and `.worst`.

    Raises
    ------
    InputError
        If the file is missing, damaged or of a newer format.

    Examples
    --------
    >>> _ = example("interval_reactor").run().save("out")
    >>> load_results("out")["algebraic"].status
    'proved'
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


def plot_verification(verification: "Verification", ax: Any, show: str | None, units: object) -> Any:
    from robsyn.models.units import UnitNames
    from robsyn.report.album import plot

    return plot(verification, ax, show, UnitNames.read(units, verification.tried.family))


def report_verification(verification: "Verification", path: PathLike, title: str, units: object) -> Path:
    from robsyn.models.units import UnitNames
    from robsyn.report.page import render_verification

    file, labels = _as_path(path), UnitNames.read(units, verification.tried.family)
    return write_text(file, render_verification(verification, str(title), labels))
