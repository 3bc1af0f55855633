"""Closes a controller around the members of any linear family, in the form that suits them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import control
import numpy as np

from robsyn import limits
from robsyn.errors import InputError
from robsyn.loops.base import Loops
from robsyn.loops.delayed.loops import DelayedLoops, MergedLoops
from robsyn.loops.delayed.matrices import Closure, Controllers, Plants
from robsyn.loops.delayed.plant import DelayedPlant
from robsyn.loops.discrete.loops import DiscreteClosure, DiscreteLoops
from robsyn.loops.held.loop import HeldLoop
from robsyn.loops.held.loops import HeldLoops
from robsyn.loops.held.plant import HeldPlant
from robsyn.loops.lft import LftLoops, close_lft
from robsyn.loops.polynomial_loops import PolynomialLoops
from robsyn.loops.state import StateLoop
from robsyn.loops.state_loops import StateSpaceLoops
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.drive import on_plant
from robsyn.models.families.family import Family, LinearSystem
from robsyn.models.pid import setpoint_path
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.models.systems import as_state_space, is_proper
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.models.transfer_matrix import sharing_states
from robsyn.models.weights import Weighting
from robsyn.support.arrays import Array
from robsyn.support.deadline import GRACE, NEVER, Deadline

# Past this order a state-space model is better left as it is than turned into polynomials.
_POLYNOMIAL_STATES = 12
# The exact polynomials of a dense model take this many seconds times the fourth power of its states: 7 s for 200.
_CONVERSION_SECONDS = 4.5e-9
NO_WEIGHTS_WITH_HOLD = (
    "hinf and h2 weight transfer functions, and a discrete controller on a continuous plant has none between its "
    "samples. Leave them out, or verify the continuous controller."
)


@dataclass(frozen=True)
class Wiring:
    """u = C (r - y); or, with `lft`, u = K y on a generalised plant whose last `nz2` outputs are the H2 channel.

    `weights` define `hinf_norm` and `h2_norm` of the first kind of loop. `tracked` are those of its outputs that follow
    a set-point, unless all do.
    """

    lft: bool = False
    nz2: int = 0
    weights: tuple[Weighting, ...] = ()
    tracked: tuple[int, ...] | None = None

    def outputs(self, norm: str, count: int) -> slice:
        """Which of a generalised loop's outputs the norm "hinf" or "h2" is of."""
        split = -self.nz2 if 0 < self.nz2 < count else None
        return slice(split) if norm == "hinf" else slice(split, None)


FEEDBACK = Wiring()


class ClosedFamily:
    """A family under one controller, which is converted once. Called with points, it gives those members' loops.

    Its `scenario` is the one given, on the plant's channels. That is the one to score and to run the loops in.
    """

    def __init__(
        self,
        family: Family,
        controller: control.LTI,
        wiring: Wiring = FEEDBACK,
        scenario: Scenario | None = None,
        deadline: Deadline = NEVER,
    ) -> None:
        if scenario is not None and scenario.channels is Scenario.channels:
            tracked = wiring.tracked and [f"y[{index}]" for index in wiring.tracked]
            scenario = on_plant(family, scenario, tracked)[1]
        self.family, self.controller, self.wiring, self.scenario = family, controller, wiring, scenario
        self.is_held = not wiring.lft and bool(controller.dt) and not family.timebase.is_discrete
        self._discrete: DiscreteClosure | None = None
        if family.dt:
            outputs = wiring.outputs if wiring.lft else None
            self._discrete = DiscreteClosure(family, controller, wiring.weights, outputs, scenario, wiring.tracked)
            return
        self._setpoint = None if wiring.lft else setpoint_path(controller)
        self._controller: Realisation | TransferBatch | DifferenceEquations
        self._delayed = _for_several_delays(family, controller) if family.mixes_delays else None
        if self._delayed:
            (self._controller,) = self._delayed.models
        elif self.is_held:
            if wiring.weights:
                raise InputError(NO_WEIGHTS_WITH_HOLD)
            self._controller = DifferenceEquations.of(controller, scenario)
        elif wiring.lft or _needs_state_space(family, controller, scenario):
            self._controller = Realisation.of(as_state_space(controller, "K" if wiring.lft else "controller"))
            if self._setpoint:
                self._controller, self._added = sharing_states(controller, self._setpoint.system())
        else:
            if family.listed_orders and deadline is not NEVER:
                listed = family.points(0, 1 if family.has_interior else family.size)
                require_time_for_polynomials(map(family.member, listed), deadline)
            self._controller = TransferBatch.of([Transfer.of(controller)])

    def __call__(self, points: Array) -> Loops:
        if self._discrete:
            return DiscreteLoops(self._discrete, points)
        controller = self._controller
        if isinstance(controller, DifferenceEquations):
            return HeldLoops(
                [HeldLoop.of(plant, controller) for plant in self._held(points, controller.period)], self.wiring.tracked
            )
        if isinstance(controller, TransferBatch):
            setpoint = TransferBatch.of([self._setpoint]) if self._setpoint else None
            return PolynomialLoops(self.family.batch(points), controller, self.wiring.weights, setpoint)
        if self._delayed:
            return self._with_delays([self.family.member(point) for point in points], self._delayed)
        return self._in_state_space([self.family.realisation(point) for point in points], controller)

    def _with_delays(self, members: Sequence[LinearSystem], controllers: Controllers) -> Loops:
        """A member may have no dead time, where a range starts at zero."""
        plants = [DelayedPlant.of(member) if hasattr(member, "delays") else None for member in members]
        late = {row: plant for row, plant in enumerate(plants) if plant and plant.delays.any()}
        prompt, batches = [row for row in range(len(members)) if row not in late], list[Loops]()
        if late:
            closure = Closure(Plants(list(late.values())), controllers)
            batches.append(DelayedLoops(closure, self.wiring.weights, self.wiring.tracked))
        if prompt:
            systems = [members[row].pade(1) if plants[row] else members[row] for row in prompt]
            matrices = [Realisation.of(as_state_space(system, "plant")) for system in systems]
            batches.append(self._in_state_space(matrices, controllers.models[0]))
        return batches[0] if len(batches) == 1 else MergedLoops(batches, np.argsort([*late, *prompt]))

    def _in_state_space(self, plants: Sequence[Realisation], controller: Realisation) -> Loops:
        if self.wiring.lft:
            loops = [close_lft(plant, controller) for plant in plants]
            return LftLoops(loops, *(self.wiring.outputs(norm, len(loops[0].C)) for norm in ("hinf", "h2")))
        closed = [StateLoop.of(plant, controller) for plant in plants]
        closed = [loop.with_weights(self._added) if self._setpoint else loop for loop in closed]
        if self._setpoint:
            b, d = np.hstack([controller.B, self._added.B]), np.hstack([controller.D, self._added.D])
            controller = controller._replace(B=b, D=d)
        return StateSpaceLoops(closed, self.wiring.weights, self.wiring.tracked, controller)

    def _held(self, points: Array, period: float) -> list[HeldPlant]:
        if self.family.has_delay or (self.family.shape == (1, 1) and not self._has_states):
            return HeldPlant.each(self.family.batch(points), period)
        systems = (as_state_space(self.family.member(point), "plant") for point in points)
        return [HeldPlant.of(Realisation.of(system), period) for system in systems]

    @cached_property
    def _has_states(self) -> bool:
        return isinstance(self.family.nominal, control.StateSpace)

    @property
    def nominal(self) -> Loops:
        return self(self.family.points(0, 1))


def require_time_for_polynomials(systems: Iterable[LinearSystem], deadline: Deadline) -> None:
    """Refuses to start on the exact transfer functions of large models, which cannot be interrupted."""
    states = [getattr(getattr(system, "sys", system), "nstates", None) or 0 for system in systems]
    seconds = _CONVERSION_SECONDS * sum(count**4 for count in states)
    if seconds > deadline.remaining + GRACE:
        raise InputError(
            "Limits, noise, dead time and an ideal derivative need the plant's transfer function, which can take "
            f"{seconds:.0f} s to find for so many states. Raise time_limit, or reduce the model."
        )


def _for_several_delays(family: Family, controller: control.LTI) -> Controllers:
    require_continuous(family, bool(controller.dt))
    limits.check_limit("With dead times, the number of inputs or outputs", max(family.shape), limits.DELAYED_CHANNELS)
    if setpoint_path(controller) is not None:
        raise InputError("Set-point weights need a plant that is one transfer function times one dead time.")
    return Controllers.of(controller)


def require_continuous(family: Family, is_held: bool) -> None:
    if is_held and family.mixes_delays:
        raise InputError(
            "A discrete controller needs a plant without dead time, or one transfer function times one dead time. "
            "Verify the continuous controller, with half the period added to each dead time."
        )


def _needs_state_space(family: Family, controller: control.LTI, scenario: Scenario | None) -> bool:
    stepped = scenario is not None and not scenario.keeps_linear
    if family.shape != (1, 1) or (scenario and scenario.start):
        return True
    states = max(getattr(system, "nstates", None) or 0 for system in (family.nominal, controller))
    return states > _POLYNOMIAL_STATES and is_proper(controller) and not stepped and not family.has_delay
