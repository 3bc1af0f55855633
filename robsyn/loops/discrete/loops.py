"""A discrete family under a controller of its own period."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property

import control
import numpy as np

from robsyn.errors import InputError
from robsyn.loops.base import Loops, Run
from robsyn.loops.discrete.images import Images, LftImages, PolynomialImages, StateImages
from robsyn.loops.discrete.runs import run_samples, run_scores, sample_times
from robsyn.loops.lft import close_lft
from robsyn.loops.polynomial_loops import PolynomialLoops
from robsyn.loops.response.oscillation import Trace, lasting_at_limits, meets_limits_late
from robsyn.loops.scores import NORMS, SCORES, TIME_SCORES, unstable_scores
from robsyn.loops.state import StateLoop
from robsyn.loops.state_loops import FEW_STATES
from robsyn.models.bilinear import transfer_image
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.discrete_system import discrete_realisation
from robsyn.models.families.family import Family
from robsyn.models.families.plant_set import order_of
from robsyn.models.pid import setpoint_path
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.models.weights import Weighting
from robsyn.numerics.bilinear import growth_rates, poles_in_z
from robsyn.support.arrays import Array, ComplexArray, Rows
from robsyn.support.deadline import NEVER, Deadline

# The image of a delay of n periods is (1 + s)^n, whose values on the axis lose n/2 bits. Longer loops stay in z.
_POLYNOMIAL_ORDER = 24
# Loops times samples that are run at once, which takes about 100 MB.
_SAMPLES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class DiscreteClosure:
    """Closes the loop around members. `outputs` is given for P.lft(K), and picks those of the norm "hinf" or "h2"."""

    family: Family
    controller: control.LTI
    weights: tuple[Weighting, ...]
    outputs: Callable[[str, int], slice] | None
    scenario: Scenario | None
    tracked: tuple[int, ...] | None = None

    @cached_property
    def order(self) -> int:
        return max(self.family.listed_orders or [order_of(self.family.nominal)]) + order_of(self.controller)

    @property
    def is_polynomial(self) -> bool:
        return not self.outputs and self.family.shape == (1, 1) and self.order <= _POLYNOMIAL_ORDER

    @cached_property
    def _equations(self) -> DifferenceEquations:
        return DifferenceEquations.of(self.controller, self.scenario)

    def equations(self, scenario: Scenario) -> DifferenceEquations:
        return self._equations if scenario == self.scenario else DifferenceEquations.of(self.controller, scenario)

    @cached_property
    def _controller_images(self) -> tuple[TransferBatch, TransferBatch | None]:
        feedback, setpoint = Transfer.of(self.controller), setpoint_path(self.controller)
        return self._mapped([feedback]), self._mapped([setpoint]) if setpoint else None

    def _mapped(self, transfers: list[Transfer]) -> TransferBatch:
        return TransferBatch.of([transfer_image(each, self.family.dt) for each in transfers])

    def plants(self, points: Array) -> list[Realisation]:
        return [discrete_realisation(self.family.member(point)) for point in points]

    def images(self, points: Array) -> Images:
        period = self.family.dt
        if self.is_polynomial:
            members, (feedback, setpoint) = list(map(self.family.exact_member, points)), self._controller_images
            orders = np.array([len(member.den) - 1 for member in members]) + order_of(self.controller)
            return PolynomialImages(
                period, PolynomialLoops(self._mapped(members), feedback, self.weights, setpoint), orders
            )
        if self.outputs:
            controller = discrete_realisation(self.controller)
            loops = [close_lft(plant, controller) for plant in self.plants(points)]
            return LftImages(period, loops, *(self.outputs(norm, len(loops[0].C)) for norm in ("hinf", "h2")))
        return StateImages(period, list(map(self._state_loop, self.plants(points))), self.weights, self.tracked)

    def _state_loop(self, plant: Realisation) -> StateLoop:
        law, errors = self._equations.linear, len(plant.C)
        loop, added = (
            StateLoop.of(plant, law.part(slice(None), slice(errors))),
            law.part(slice(None), slice(errors, None)),
        )
        # The idle state of a static loop must be stable in z.
        a = loop.a if plant.order + law.order else 0 * loop.a
        # Balancing in z scales the states of a long delay by huge factors, which would spoil the image.
        a, b, c, _ = Realisation(a, loop.b, loop.c, loop.d).rescaled(1 / loop.scale)
        loop = replace(loop, a=a, b=b, c=c, scale=np.ones(len(a)))
        return loop.with_weights(added) if added.B.any() or added.D.any() else loop


@dataclass(frozen=True)
class DiscreteLoops(Loops):
    """Poles are in z, and `abscissa` is the largest ln|z|/h. Scores in time hold each sample until the next."""

    closure: DiscreteClosure
    points: Array

    @cached_property
    def _images(self) -> Images:
        return self.closure.images(self.points)

    def chunk(self, scenario: Scenario | None) -> int:
        most = 128 if self.closure.is_polynomial else 16 if self.closure.order <= FEW_STATES else 1
        samples = len(sample_times(scenario, self.closure.family.dt)) if scenario else 1
        return max(min(most, _SAMPLES_AT_ONCE // samples), 1)

    @np.errstate(all="ignore")
    def poles(self) -> list[ComplexArray]:
        return [poles_in_z(poles, self._images.period) for poles in self._images.poles()]

    def rates(self) -> list[ComplexArray]:
        return [
            np.log(poles + np.finfo(float).eps ** 2).astype(complex) / self._images.period for poles in self.poles()
        ]

    def response(self, omega: Array) -> ComplexArray:
        closure, z = self.closure, self.closure.family.timebase.points(omega)
        controller, plants = discrete_realisation(closure.controller), closure.plants(self.points)
        if closure.outputs:
            return np.array([close_lft(plant, controller).at(z) for plant in plants])
        return np.array([StateLoop.of(plant, controller).channel("S").at(z) for plant in plants])

    @cached_property
    def _abscissae(self) -> Array:
        return np.array([growth_rates(poles, self._images.period) for poles in self._images.poles()])

    @np.errstate(all="ignore")
    def scores(
        self, names: Collection[str], scenario: Scenario | None = None, deadline: Deadline = NEVER
    ) -> dict[str, Array]:
        # What is not computed keeps these values, which also mean that a run had no incident.
        scores, stable = unstable_scores(names, len(self.points)), np.flatnonzero(self._abscissae < 0)
        known = (*SCORES, *NORMS)
        of_image = [n for n in names if n in known and n != "abscissa" and not (scenario and n in TIME_SCORES)]
        found = self._images.scores(stable, of_image) if stable.size and of_image else {}
        if scenario and stable.size and set(names) - {*of_image, "abscissa"}:
            found |= self._run_scores(stable, "oscillates_from" in names, scenario, deadline)
        for name in found.keys() & scores.keys():
            scores[name][stable] = np.where(np.isnan(found[name]), scores[name][stable], found[name])
        return scores | ({"abscissa": self._abscissae} if "abscissa" in names else {})

    def _run(self, plants: list[Realisation], scenario: Scenario, deadline: Deadline) -> tuple[Array, Array]:
        if self.closure.outputs:
            raise InputError("A scenario needs a loop u = C (r - y).")
        return run_samples(plants, self.closure.equations(scenario), scenario, deadline)

    def _run_scores(self, rows: Rows, swings: bool, scenario: Scenario, deadline: Deadline) -> dict[str, Array]:
        plants, outputs = self.closure.plants(self.points[rows]), len(scenario.channels.outputs)
        time, samples = self._run(plants, scenario, deadline)
        lost, scores = np.isnan(samples[:, 0]), run_scores(scenario, time, samples, plants)

        def rerun(again: Rows, other: Scenario) -> list[Trace]:
            longer, signals = self._run([plants[row] for row in again], other, deadline)
            return [(longer, errors) for errors in signals[:, :outputs]]

        if swings:
            limited = meets_limits_late(scenario, time, samples[:, outputs:])
            traces = [(time, errors) for errors in samples[:, :outputs]]
            scores["oscillates_from"] = lasting_at_limits(scenario, traces, limited, rerun)
        return scores | {"diverged_at": np.where(lost[:, -1], time[lost.argmax(axis=1)], np.inf)}

    def runs(self, scenario: Scenario, deadline: Deadline = NEVER) -> list[Run]:
        time, samples = self._run(plants := self.closure.plants(self.points), scenario, deadline)
        scores = run_scores(scenario, time, samples, plants)
        return [
            Run(time, samples[row], {name: float(values[row]) for name, values in scores.items()}, bool(rate < 0))
            for row, rate in enumerate(self._abscissae)
        ]
