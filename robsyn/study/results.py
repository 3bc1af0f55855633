"""The results of a study."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robsyn import __version__
from robsyn.loops.scores import badness
from robsyn.study.export import save_all
from robsyn.study.outcome import Outcome
from robsyn.study.summary import Summary
from robsyn.support.files import PathLike

if TYPE_CHECKING:
    from robsyn.study.study import Study

_LIBRARIES = ("numpy", "scipy", "control", "slycot", "python-flint", "cvxpy", "clarabel", "scs", "casadi")


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summary):
    """A summary, with the study and the full designs and verifications that a report needs."""

    study: "Study"
    tradeoff: Any

    @classmethod
    def of(cls, study: "Study", outcomes: Sequence[Outcome], notes: tuple[str, ...], tradeoff: Any) -> "Results":
        controllers = {trial.entry.name: outcome for trial, outcome in zip(study.trials, outcomes, strict=True)}
        # Only controllers that were given the same work compete.
        rivals: dict[str, list[str]] = {}
        for trial in study.trials:
            rivals.setdefault(repr(trial.entry.scenario), []).append(trial.entry.name)
        rankings = tuple(
            tuple(sorted(names, key=lambda name: _standing(controllers[name], study.rank_by)))
            for names in rivals.values()
        )
        versions = {"robsyn": __version__, "python": platform.python_version()}
        versions |= {name: version(name) for name in _LIBRARIES}
        return cls(
            study.title, controllers, rankings, study.rank_by, notes, study.source.text, versions, study, tradeoff
        )

    def save(self, directory: PathLike) -> Path:
        """Write report.html, results.json, scores.csv and certificates/. Gives the path of the report.

        Nothing in the directory changes until all of them are ready.
        """
        return save_all(Path(directory), self, self.study.render(self))


def _standing(outcome: Outcome, rank_by: str) -> tuple[Any, ...]:
    scores = (
        badness(name, outcome.worst[name]) if name in outcome.worst else float("inf") for name in (rank_by, "ise", "ms")
    )
    return not outcome.passed, outcome.controller is None, outcome.status == "refuted", *scores
