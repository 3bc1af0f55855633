"""One run of `tune` on a template. Its ranges bound the search, so it starts from a sample of all of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from robsyn.design.tuning import diagnosis
from robsyn.design.tuning.merit import Goal
from robsyn.design.tuning.search import CANDIDATES_PER_GAIN, evolved
from robsyn.design.tuning.session import Session, Verified
from robsyn.design.tuning.several.session import SeveralLoops
from robsyn.design.tuning.single import OneLoop
from robsyn.design.tuning.template_space import MatrixTemplateSpace, TemplateSpace
from robsyn.errors import DesignError, InputError
from robsyn.models.scenario import Scenario
from robsyn.models.template import Template
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.display import shown

# The size of the first sample, as a power of two, where scores are cheap and where they are dear.
_CHEAP, _DEAR = 9, 6
_AT_ONCE, _STABILISING_ROUNDS = 64, 3
# The spread of a population around its best member, as a share of each range, for a pace's spread of 1.
_SPREAD = 0.15


class _TemplateSession(Session):
    """What a template changes in either kind of session."""

    _sample_size: int

    def _first_guesses(self) -> Array:
        # scipy.stats is slow to import, and PIDs do not need it.
        from scipy.stats import qmc

        count = self.space.template.box.dimension
        places = qmc.Sobol(count, rng=self.rng).random_base2(self._sample_size)
        rates = np.concatenate([self._abscissae(part) for part in np.array_split(places, len(places) // _AT_ONCE)])
        for _ in range(_STABILISING_ROUNDS):
            if rates.min() < 0 or self.deadline.expired:
                break
            # Stable gains can be rare, so the search first goes down the abscissa.
            best = self._evolved(self._abscissae, places[np.argsort(rates)], 0.0, below=0.0)
            places = np.vstack([best, self.rng.random((len(places) - 1, count))])
            rates = self._abscissae(places)
        if not rates.min() < 0:
            raise DesignError(
                f"No gains in the template's ranges were found that stabilise every plant. The best, "
                f"{shown(self.space.parameters(places[rates.argmin()]), 5)}, leave a pole with a real part of "
                f"{rates.min():.3g}. Widen the ranges, or change the template."
            )
        return self._ranked(places[rates < 0])[0]

    def _abscissae(self, places: Array) -> Array:
        if self.deadline.expired:
            return np.full(len(places), np.inf)
        return np.nan_to_num(self.bench.worst(places, ["abscissa"])["abscissa"], nan=np.inf)

    def _evolved(
        self,
        merits: Callable[[Array], Array],
        starts: Array,
        tolerance: float,
        spread: float = 1.0,
        below: float = -np.inf,
    ) -> Array:
        count = starts.shape[1]
        population = starts[0] + _SPREAD * spread * self.rng.normal(size=(CANDIDATES_PER_GAIN * (count + 1), count))
        known = starts[: len(population) * 2 // 3]
        population[: len(known)] = known
        ends = np.tile([0.0, 1.0], (count, 1))
        return evolved(merits, np.clip(population, 0, 1), ends, tolerance, self.rng, self._time_to_search(), below)

    @property
    def _is_proper(self) -> bool:
        return bool(self.space.template.is_proper)

    def _require_an_end(self, gains: Array) -> None:
        """The ranges are an end."""

    def _remarks(self, best: Verified) -> list[str]:
        notes = diagnosis.on_scores(self.bench, best.gains, best.objective)
        if ends := self.space.at_ends(best.gains):
            which = "peak_control" if "peak_control" not in self.goal.names else "ms"
            notes.append(
                f"The search ended at the edge of a range: {shown(ends, 6)}. Widen it for a better "
                f"{self.goal.minimize}, or settle that gain by a requirement on {which}."
            )
        if small := self.space.unresolved(best.gains):
            sizes = ", ".join(f"{name} is within {size:.3g} of 0" for name, size in small.items())
            notes.append(
                f"The search ended at the edge of what a range resolves: {sizes}. Narrow the range if so small a value "
                "matters, or else fix that gain at 0."
            )
        return notes


def _require_fit(template: Template, plant: Any, period: float) -> None:
    outputs, inputs = plant.shape
    if template.shape != (inputs, outputs):
        raise InputError(
            f"The template is {template.shape[0]}×{template.shape[1]}, but a plant with {inputs} inputs and {outputs} "
            f"outputs needs one that is {inputs}×{outputs}."
        )
    if period and not template.is_proper:
        raise InputError("A template that is sampled must be proper. Give its derivative a filter.")


class TemplateLoop(_TemplateSession, OneLoop):
    def __init__(
        self,
        plant: Any,
        template: Template,
        goal: Goal,
        scenario: Scenario | None,
        deadline: Deadline,
        seed: int,
        period: float,
    ) -> None:
        _require_fit(template, plant, period)
        super().__init__(plant, "pi" if template.integrates else "p", None, goal, scenario, deadline, seed, period)
        own = self.space
        self.space = self.bench.space = TemplateSpace(
            own.structure, None, own.nominal, period, own.discrete, template=template
        )
        self._sample_size = _DEAR if own.hold or scenario else _CHEAP

    def _improved(self, starts: Array, pace: tuple[float, float]) -> Array:
        return self._evolved(self.bench.merits, starts, max(pace[1], self.settled / 5), pace[0])


class TemplateLoops(_TemplateSession, SeveralLoops):
    _sample_size = _DEAR + 1

    def __init__(
        self,
        plant: Any,
        template: Template,
        goal: Goal,
        scenario: Scenario | None,
        deadline: Deadline,
        seed: int,
        period: float,
    ) -> None:
        _require_fit(template, plant, period)
        super().__init__(plant, "pi" if template.integrates else "full_p", None, goal, scenario, deadline, seed, period)
        self.space = self.bench.space = MatrixTemplateSpace(
            self.space.structure, None, plant.nominal, period, template=template
        )
        self.ends = 0.0, 1.0
