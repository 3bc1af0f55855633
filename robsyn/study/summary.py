"""The comparison of a study's controllers: what results.json holds."""

from dataclasses import dataclass
from typing import Any

from robsyn.errors import unknown_name
from robsyn.study.outcome import ControllerOutcome
from robsyn.support.display import html_table, shown

_HEADLINE_SCORES = ("iae", "ise", "overshoot", "settling_time", "ms", "hinf_norm", "h2_norm")
# More would not fit across a printed page.
_MOST_HEADLINE_SCORES = 8


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """The outcome of each controller of a study, by name.

    Attributes
    ----------
    controllers : dict of ControllerOutcome
        Each has `.controller`, `.status`, `.passed`, `.parameters`, `.worst`, `.failures` and `.requirements`.
    rankings : tuple of tuples of str
        For each scenario, its controllers from best to worst: those that pass first, then by `rank_by`.
    study_text : str
        The study file.
    """

    title: str
    controllers: dict[str, ControllerOutcome]
    rankings: tuple[tuple[str, ...], ...]
    rank_by: str
    notes: tuple[str, ...]
    study_text: str
    versions: dict[str, str]

    @property
    def passed(self) -> bool:
        return all(outcome.passed for outcome in self.controllers.values())

    def __getitem__(self, name: str) -> ControllerOutcome:
        if name not in self.controllers:
            raise unknown_name("controller", name, self.controllers)
        return self.controllers[name]

    @property
    def headline_scores(self) -> list[str]:
        """The scores that a table of all controllers shows: the one that ranks them, those required, and the usual."""
        outcomes = self.controllers.values()
        required = (each.name for outcome in outcomes for each in outcome.requirements)
        # With more outputs than inputs, as under state feedback, only Ms at the input is a margin.
        tall = any(
            getattr(each.controller, "ninputs", 1) > getattr(each.controller, "noutputs", 1) for each in outcomes
        )
        usual = ("ms_input" if tall and name == "ms" else name for name in _HEADLINE_SCORES)
        names = dict.fromkeys([self.rank_by, *required, *usual])
        return [name for name in names if any(name in outcome.worst for outcome in outcomes)][:_MOST_HEADLINE_SCORES]

    def _rows(self) -> list[list[Any]]:
        outcomes = ((name, self[name]) for ranking in self.rankings for name in ranking)
        return [
            [name, o.status, o.passed_in_words, *(o.worst.get(score) for score in self.headline_scores)]
            for name, o in outcomes
        ]

    def _requirements(self) -> list[str]:
        return [
            f"{name}: {each.name} {each.bound}: {each.status_in_words}. {each.worst_in_words}"
            for ranking in self.rankings
            for name in ranking
            for each in self[name].requirements
        ]

    def __repr__(self) -> str:
        cells = [
            ["controller", "status", "passed", *self.headline_scores],
            *([*map(shown, row)] for row in self._rows()),
        ]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = (
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in cells
        )
        return "\n".join([f"{self.title}: worst scores among the plants tried", *lines, *self._requirements()])

    def _repr_html_(self) -> str:
        header = ["controller", "status", "passed", *self.headline_scores]
        lines = [*self._requirements(), "Worst scores among the plants tried:"]
        return html_table(self.title, lines, header, self._rows())
