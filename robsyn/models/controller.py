"""Controllers."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import control
from scipy.linalg import block_diag

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.polynomials import polynomial
from robsyn.models.dead_time import Rational
from robsyn.models.exact_system import ExactTransferFunction
from robsyn.models.numbers import is_list
from robsyn.models.pid import PID as PID
from robsyn.models.pid import setpoint_path
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_state_space, as_system, from_matrices, is_gain, is_proper, require_siso
from robsyn.models.transfer import Transfer
from robsyn.numerics.timebase import CONTINUOUS, TimeBase

_ZERO = (Fraction(0),), (Fraction(1),)


def unwrap_design(value: Any) -> Any:
    """The controller of a design, so that users may pass either."""
    return getattr(value, "controller", value)


def as_controller(value: Any, timebase: TimeBase | None = CONTINUOUS, field: str = "controller") -> Rational:
    """A checked linear controller in this time base, or in any. One in s may be improper, as an ideal PID is.

    A list of single-loop controllers is a diagonal one.
    """
    value = unwrap_design(value)
    if isinstance(value, list | tuple) and value and not any(map(is_list, value)):
        return _diagonal(_loops(value, timebase, field), field)
    if isinstance(value, PID) and timebase and timebase.is_discrete and not value.dt and is_gain(value):
        value = value.sample(timebase.period, "tustin")
    return as_system(value, field, timebase)


def _loops(values: Sequence[Any], timebase: TimeBase | None, field: str) -> list[Rational]:
    limits.check_limit(f"The number of loops of {field}", len(values), limits.DIAGONAL_LOOPS)
    loops = [as_controller(value, timebase, f"{field}[{k}]") for k, value in enumerate(values)]
    if timebase is None and (sampled := next((k for k, loop in enumerate(loops) if loop.dt), None)) is not None:
        timebase = TimeBase.of(loops[sampled])
        for k, loop in enumerate(loops):
            if not (is_gain(loop) and not loop.dt) and not TimeBase.of(loop).matches(timebase):
                raise InputError(
                    f"{field}[{sampled}] has dt = {timebase.period:.12g}, but {field}[{k}] has dt = "
                    f"{loop.dt or 0:.12g}. Sample all the loops at one period."
                )
        return _loops(loops, timebase, field)
    for k, loop in enumerate(loops):
        require_siso(loop, f"{field}[{k}], as one loop of a diagonal controller,")
        if len(loops) > 1 and setpoint_path(loop) is not None:
            raise InputError(f"{field}[{k}] has set-point weights, which are for a single loop. Leave b and c at 1.")
    return loops


def _diagonal(loops: list[Rational], field: str) -> Rational:
    if len(loops) == 1:
        return loops[0]
    dt, names = loops[0].dt or 0, _signal_names(loops)
    in_states = any(isinstance(loop, control.StateSpace) and loop.nstates for loop in loops)
    if not (in_states and all(map(is_proper, loops))):
        entries = list(map(Transfer.of, loops))
        # A transfer matrix would drop a pole that cancels in one loop, if another loop has it too.
        cancelling = [k for k, e in enumerate(entries) if polynomial(e.num).gcd(polynomial(e.den)).degree() > 0]
        if not cancelling:
            rows = [[(e.num, e.den) if i == j else _ZERO for j in range(len(loops))] for i, e in enumerate(entries)]
            return as_system(ExactTransferFunction(rows, dt, **names), field, None)
        if not all(map(is_proper, loops)):
            raise InputError(
                f"{field}[{cancelling[0]}] has a pole that cancels, and a loop has an ideal derivative. Cancel the "
                "pole, or give the derivative a filter."
            )
    models = (Realisation.of(as_state_space(loop, field, None)) for loop in loops)
    return as_system(from_matrices((block_diag(*each) for each in zip(*models, strict=True)), dt, **names), field, None)


def _signal_names(loops: list[Rational]) -> dict[str, list[str]]:
    """Those that the loops were given, if they differ."""
    groups = {"inputs": [loop.input_labels[0] for loop in loops], "outputs": [loop.output_labels[0] for loop in loops]}
    return {group: names for group, names in groups.items() if len(set(names)) == len(loops)}
