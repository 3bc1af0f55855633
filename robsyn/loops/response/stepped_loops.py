"""Loops of any size as the fixed-step engine takes them, from polynomials or from state space."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from robsyn.errors import InputError
from robsyn.loops.transfer import kick_share
from robsyn.models.drive import starting_state
from robsyn.models.realisation import Realisation, stacked
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import TransferBatch
from robsyn.numerics.polynomials import companion, controller_form_output, degrees, multiply, with_width
from robsyn.support.arrays import Array, Mask, Rows

# An ideal derivative gets a filter whose time constant is this share of the step.
_FILTER = 1 / 16
# A rate of this share of one over the duration is as good as zero within a run.
_AT_REST = 1e-5


@dataclass(frozen=True)
class SteppedLoops:
    """The loops in these `rows` of a batch. Each array has a row for each loop of the batch, or one for all.

    A plant maps (u, v) to (y, z), where v[k] is z[k] after `delays[k]`. A controller maps (e, r) to u; both may depend
    on the time step. `owners` gives the input that each of the controller's states serves, and `lasting` the
    direction in which the errors move the inputs in the long run.
    """

    rows: Rows
    plants: Callable[[float], Realisation]
    controllers: Callable[[float], Realisation]
    delays: Array
    lasting: Array
    # The plants' states at time 0, unless they are at rest.
    start: Array | None = None
    owners: Rows | None = None
    # Which single loops have an ideal derivative, and the weight of the set-point in it.
    ideal: Mask | None = None
    impulse_share: float = 1.0

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: Rows) -> "SteppedLoops":
        return replace(self, rows=self.rows[rows])

    def own(self, array: Any) -> Any:
        return array[self.rows % len(array)]

    @classmethod
    def of_transfers(
        cls, plants: TransferBatch, controllers: TransferBatch, setpoint: TransferBatch | None
    ) -> "SteppedLoops":
        def first_sign(rows: Array) -> Array:
            return np.sign(rows[np.arange(len(rows)), np.argmax(rows != 0, axis=1)])

        return cls(
            np.arange(max(len(plants), len(controllers))),
            partial(_delayed_input if plants.delay.any() else _realised, plants),
            partial(_two_paths, controllers, setpoint),
            plants.delay[:, None][:, : int(plants.delay.any())],
            (first_sign(controllers.num[:, ::-1]) * first_sign(controllers.den))[:, None, None],
            ideal=np.broadcast_to(degrees(controllers.num) > degrees(controllers.den), len(controllers)),
            impulse_share=kick_share(controllers, setpoint),
        )

    @classmethod
    def of_states(
        cls, plants: Sequence[Realisation], controller: Realisation, scenario: Scenario, delays: Array | None = None
    ) -> "SteppedLoops":
        """`delays` has a row for each plant. The controller's inputs are e, or with set-point weights e and then r."""
        outputs, inputs, order = len(scenario.channels.outputs), len(controller.D), controller.order
        a, b, c, d = controller.balanced()
        b, d = (np.pad(each, [(0, 0), (0, 2 * outputs - each.shape[1])]) for each in (b, d))
        growth, rest = np.linalg.eigvals(a).real.max(initial=0), _AT_REST / scenario.duration
        lasting = Realisation(a, b, c, d).at(np.array([(1 + _AT_REST) * growth + rest]))[:, :, :outputs].real
        owners = np.zeros(order, dtype=int)
        if scenario.anti_windup and scenario.limits and inputs > 1:
            if growth > 100 * rest:
                raise InputError("With several inputs, anti_windup needs a controller that has no unstable pole.")
            # Each input gets a copy of the states to hold, so that the result is the same for every realisation.
            a, b, c = block_diag(*[a] * inputs), np.tile(b, (inputs, 1)), block_diag(*c[:, None])
            owners = np.repeat(np.arange(inputs), order)
        law, whole = stacked([Realisation(a, b, c, d)]), stacked([plant.balanced() for plant in plants])
        start = [starting_state(scenario, plant.order) / plant.balancing_scales() for plant in plants]
        return cls(
            np.arange(len(plants)),
            lambda _: whole,
            lambda _: law,
            np.empty((1, 0)) if delays is None else np.asarray(delays, dtype=float),
            lasting,
            np.array(start) if scenario.start else None,
            owners,
        )


def _realised(systems: TransferBatch, step: float) -> Realisation:
    den, excess = systems.den, degrees(systems.num) - degrees(systems.den)
    for count in range(excess.max()):
        den = multiply(den, np.column_stack([np.where(excess > count, _FILTER * step, 0), np.ones(len(den))]))
    orders, count = degrees(den), len(den)
    size = orders.max()
    a, b, c, d = (np.zeros((count, *shape)) for shape in ((size, size), (size, 1), (1, size), (1, 1)))
    for order in np.unique(orders):
        rows = np.flatnonzero(orders == order)
        own = with_width(den[rows], order + 1)
        a[rows, :order, :order], b[rows, : min(order, 1)] = companion(own), 1
        c[rows, 0, :order], d[rows, 0, 0] = controller_form_output(systems.num[rows], own)
    return Realisation(a, b, c, d)


def _delayed_input(plants: TransferBatch, step: float) -> Realisation:
    a, b, c, d = _realised(plants, step)
    return Realisation(a, np.block([0 * b, b]), np.block([[c], [0 * c]]), np.block([[0 * d, d], [1 + 0 * d, 0 * d]]))


def _two_paths(controllers: TransferBatch, setpoint: TransferBatch | None, step: float) -> Realisation:
    """What set-point weights add to the control has states of its own."""
    a, b, c, d = _realised(controllers, step)
    if not setpoint:
        return Realisation(a, np.block([b, 0 * b]), c, np.block([d, 0 * d]))
    width = max(controllers.num.shape[1], setpoint.num.shape[1])
    difference = with_width(setpoint.num, width) - with_width(controllers.num, width)
    added = _realised(replace(controllers, num=difference), step)
    states, entries = (block_diag(own[0], other[0])[None] for own, other in ((a, added.A), (b, added.B)))
    return Realisation(states, entries, np.block([c, added.C]), np.block([d, added.D]))
