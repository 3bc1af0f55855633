"""One verified controller, with the plants that its pictures show and those that they single out."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np

from robsyn.loops.base import Loops
from robsyn.loops.close import ClosedFamily, Wiring
from robsyn.loops.scores import NORMS, TIME_SCORES
from robsyn.loops.state_loops import FEW_STATES
from robsyn.models.channels import Channels
from robsyn.models.families.family import Family
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.laws import SampledController
from robsyn.models.scenario import Scenario
from robsyn.models.units import UnitNames
from robsyn.report.wording import in_a_sentence
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT
from robsyn.support.display import shown
from robsyn.support.plotting import BLUE, SERIES, SKY
from robsyn.verification.nonlinear import NonlinearScorer
from robsyn.verification.result import Verification
from robsyn.verification.sweep import Tried

# How many plants are drawn, by what a run of one costs.
_CHEAP, _COSTLY, _VERY_COSTLY = 140, 40, 9
# A picture singles out the worst plant on one of these scores, if none of its own is asked for.
_USUAL = (
    *("iae", "steady_error", "peak_control", "load_iae", "load_peak", "ms", "ms_input"),
    *("phase_margin", "phase_margin_input", "abscissa", *NORMS),
)


@dataclass(frozen=True)
class Mark:
    """A plant that a picture singles out: its row among those drawn, and the scores on which it is the worst."""

    row: int
    scores: tuple[str, ...]
    label: str
    colour: str


@dataclass(frozen=True)
class Subject:
    """`aims` are the scores that the controller was ranked or tuned on."""

    verification: Verification
    aims: tuple[str, ...] = ()
    units: UnitNames = field(default_factory=UnitNames)

    @property
    def tried(self) -> Tried:
        return self.verification.tried

    @property
    def family(self) -> Family:
        return self.tried.family

    @property
    def _loop(self) -> tuple[Any, Wiring, Scenario | None]:
        assert self.verification.loop is not None
        return self.verification.loop

    controller = property(lambda self: self._loop[0])
    wiring = property(lambda self: self._loop[1])
    scenario = property(lambda self: self._loop[2])

    @property
    def sampled_controller(self) -> bool:
        return isinstance(self.controller, SampledController)

    @property
    def period(self) -> float:
        """That of a discrete linear controller, or 0."""
        return getattr(self.controller, "dt", 0) or 0

    @cached_property
    def channels(self) -> Channels:
        tracked = self.wiring.tracked or range(self.family.shape[0])
        return Channels.of(self.family, [f"y[{index}]" for index in tracked])

    @cached_property
    def asked(self) -> tuple[str, ...]:
        """The scores that decide, each of which gets the picture behind it."""
        names = dict.fromkeys([*self.aims, *self.verification.limits])
        return tuple(name for name in names if name in self.tried.scores)

    @property
    def has_unstable(self) -> bool:
        return "abscissa" in self.tried.scores and bool(self.tried.scores["abscissa"].max() >= 0)

    def worst_score(self, name: str) -> float:
        return float(self.tried.scores[name][self.tried.worst(name)])

    def telling(self, names: Collection[str]) -> str | None:
        """The first of these scores that is finite on some plant."""
        return next((name for name in names if np.isfinite(self.tried.scores.get(name, np.inf)).any()), None)

    @cached_property
    def telling_score(self) -> str:
        """The score whose worst plant stands for the family's worst."""
        if self.has_unstable:
            return "abscissa"
        names = [*self.aims[:1], "iae", "hinf_norm", "steady_error", "ms", *self.tried.scores]
        return self.telling(names) or next(iter(self.tried.scores))

    def marks(self, names: Collection[str], *usual: str) -> list[Mark]:
        """The worst plant on each of these scores that is asked for, or else on the first `usual` one that tells."""
        if self.has_unstable:
            label = f"{self.tried.label(self.tried.worst('abscissa'))}: unstable"
            return [Mark(self.row("abscissa"), (), label, SERIES[1])]
        by_row: dict[int, list[str]] = {}
        for name in [name for name in self.asked if name in names] or filter(None, [self.telling(usual)]):
            by_row.setdefault(self.row(name), []).append(name)
        colours = cycle(colour for colour in SERIES if colour not in (BLUE, SKY))
        return [
            Mark(row, tuple(scores), self._label(scores), next(colours) if row else BLUE)
            for row, scores in by_row.items()
        ]

    def _label(self, scores: list[str]) -> str:
        words = {"abscissa": "growth rate"}
        values = ", ".join(f"{words.get(name, in_a_sentence(name))} {shown(self.worst_score(name))}" for name in scores)
        return f"{self.tried.label(self.tried.worst(scores[0]))}: worst {values}" if len(self.tried) > 1 else values

    @cached_property
    def numbers(self) -> list[int]:
        """Which of the plants tried are drawn: the nominal one, each score's worst, and a seeded choice of the rest."""
        tried, family = self.tried, self.family
        most = _CHEAP
        if not family.is_linear or family.has_delay or self.scenario is not None or family.shape != (1, 1):
            most = _COSTLY
        if self.sampled_controller or (getattr(family.nominal, "nstates", None) or 0) > FEW_STATES:
            most = _VERY_COSTLY
        singled_out = (self.telling_score, *self.asked, *(name for name in _USUAL if name in tried.scores))
        chosen = list(dict.fromkeys([0, *map(tried.worst, singled_out)]))
        others = [*map(tried.worst, tried.scores), *(number for number in family.landmarks if number < len(tried))]
        others += np.random.default_rng(0).choice(len(tried), min(most, len(tried)), replace=False).tolist()
        return list(dict.fromkeys(chosen + others))[: max(most, len(chosen))]

    @property
    def scope(self) -> str:
        drawn, tried = len(self.numbers), len(self.tried)
        if drawn == tried:
            return "the one plant" if tried == 1 else f"all {tried} plants tried"
        return f"{drawn} of the {tried:,} plants tried, the worst among them"

    @cached_property
    def points(self) -> Array:
        return np.array([self.tried.point(number) for number in self.numbers])

    @cached_property
    def _scored_at_levels(self) -> list[str]:
        """A nonlinear plant has each of these from its worst linearisation, which need not be that of its Ms."""
        if self.family.is_linear or self.scenario is None:
            return []
        names = dict.fromkeys([*self.asked, *_USUAL])
        return [name for name in names if name in self.tried.scores and name not in (*TIME_SCORES, "ms")]

    def row(self, score: str) -> int:
        """Where the plant with the worst score stands among the `linear` ones. Those of `points` come first."""
        if score in self._scored_at_levels:
            return len(self.numbers) + self._scored_at_levels.index(score)
        return self.numbers.index(self.tried.worst(score))

    @cached_property
    def linear(self) -> tuple[Family, Array]:
        """The plants drawn, as points of a linear family."""
        if self.family.is_linear:
            return self.family, self.points
        scorer = NonlinearScorer(self.family, self.controller, self.scenario, DEFAULT_TIME_LIMIT, self.wiring)
        models = [scorer.least_robust(point) for point in self.points]
        models += [scorer.least_robust(self.verification.worst(name).point, name) for name in self._scored_at_levels]
        return PlantSet(models), np.arange(len(models), dtype=float)[:, None]

    @property
    def linearised(self) -> str:
        """What to add to `scope` in a picture of the `linear` plants."""
        return "" if self.family.is_linear else ", each linearised" + " where it is least robust" * bool(self.scenario)

    @cached_property
    def closed(self) -> ClosedFamily:
        return ClosedFamily(self.linear[0], self.controller, self.wiring)

    @cached_property
    def loops(self) -> Loops:
        return self.closed(self.linear[1])
