"""Plain linear systems, from the forms in which users hold them."""

from collections.abc import Iterable
from copy import deepcopy
from fractions import Fraction
from numbers import Number
from typing import Any

import control
import numpy as np
from scipy import signal

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models import scipy_systems
from robsyn.models.exact_system import ExactTransferFunction, exact_entries
from robsyn.models.numbers import entry_name, exact_number, is_list, real_matrix, require_rectangular
from robsyn.models.text.transfer import read_transfer
from robsyn.models.transfer_matrix import realised
from robsyn.numerics.timebase import CONTINUOUS, TimeBase
from robsyn.support.arrays import Array


def as_system(
    value: Any, field: str, timebase: TimeBase | None = CONTINUOUS
) -> control.TransferFunction | control.StateSpace:
    """A checked system, from python-control, scipy.signal, text, a gain or a gain matrix.

    It must be in this time base, which text and gains take on. With None, a system may be in any, and text is in s.
    It shares nothing with the value, so later changes to that do not reach it.
    """
    timebase = checked_timebase(value, field, timebase)
    system = _converted(value, field, timebase)
    system = copied(system) if system is value else system
    if timebase.is_discrete and not system.dt:
        system.dt = timebase.period
    arrays = _arrays(system)
    if isinstance(system, control.StateSpace):
        limits.check_limit(f"The number of states of {field}", system.nstates, limits.STATES)
    else:
        limits.check_limit(f"The order of {field}", max(map(len, arrays)) - 1, limits.STATES)
    if not all(np.isrealobj(array) and np.isfinite(array).all() for array in arrays):
        raise InputError(f"{field} has a coefficient that is not a finite real number.")
    if isinstance(system, control.TransferFunction) and not all(array[0] for array in arrays):
        # python-control checks leading coefficients only when it builds a system, and not when they are written to.
        if not all(den.any() for row in system.den for den in row):
            raise InputError(f"{field} has a denominator that is zero.")
        if any(len(array) > 1 and not array[0] for array in arrays):
            system = ExactTransferFunction(
                exact_entries(system), timebase.period, name=system.name, **labels_of(system)
            )
    if timebase.is_discrete and not is_proper(system):
        raise InputError(
            f"{field} is not causal: the degree of its numerator in z is above that of its denominator, so its output "
            "would need inputs that are yet to come."
        )
    return system


def _converted(value: Any, field: str, timebase: TimeBase) -> control.TransferFunction | control.StateSpace:
    if isinstance(value, control.TransferFunction | control.StateSpace):
        return value
    if isinstance(value, signal.StateSpace):
        return state_space(value.A, value.B, value.C, value.D, field)
    if isinstance(value, signal.ZerosPolesGain):
        return scipy_systems.from_roots(value, field)
    if isinstance(value, signal.TransferFunction):
        return scipy_systems.from_coefficients(value, field)
    if isinstance(value, str):
        num, den, delay = read_transfer(value, field, timebase.variable)
        if delay:
            raise InputError(f"{field} must be a rational function of s: it cannot have a dead time here.")
        return ExactTransferFunction([[(num, den)]])
    if isinstance(value, Number):
        return ExactTransferFunction([[((exact_number(value, field),), (Fraction(1),))]])
    if isinstance(value, np.ndarray) or (isinstance(value, list) and value and all(map(is_list, value))):
        if isinstance(value, list) and any(_moves(entry, timebase) for row in value for entry in row):
            return _transfer_matrix(value, field, timebase)
        return control.ss([], [], [], real_matrix(value, field))
    raise InputError(
        f"{field} must be a linear system (python-control, scipy.signal, or text in s), not {type(value).__name__}."
    )


def _moves(entry: object, timebase: TimeBase) -> bool:
    return timebase.variable in entry if isinstance(entry, str) else isinstance(entry, control.TransferFunction)


def _transfer_matrix(rows: list[Any], field: str, timebase: TimeBase) -> control.TransferFunction:
    """From rows of text, gains and transfer functions."""
    limits.check_limit(f"The number of rows or columns of {field}", max(len(rows), *map(len, rows)), limits.CHANNELS)
    require_rectangular(rows, field)

    def entry(value: Any, place: str) -> Any:
        if getattr(value, "_setpoint_path", None) is not None:
            raise InputError(f"{place} has set-point weights, which are for a single loop. Leave b and c at 1.")
        if not isinstance(system := as_system(value, place, timebase), control.TransferFunction) or not system.issiso():
            raise InputError(f"{place} must be text, a number, or a transfer function with one input and one output.")
        return exact_entries(system)[0][0]

    entries = [[entry(value, entry_name(field, i, j)) for j, value in enumerate(row)] for i, row in enumerate(rows)]
    return ExactTransferFunction(entries, timebase.period)


def checked_timebase(value: object, field: str, wanted: TimeBase | None) -> TimeBase:
    """The time base that a value takes, once it is known to suit the one that is wanted."""
    if not isinstance(value, control.InputOutputSystem | signal.lti | signal.dlti):
        return wanted or CONTINUOUS
    _refuse_delay_attribute(value, field)
    own = TimeBase.of(value, field)
    if wanted is None or own.matches(wanted):
        return wanted or own
    if not wanted.is_discrete:
        raise InputError(f"{field} is a discrete-time system, but a continuous-time one is needed here.")
    if own.is_discrete:
        raise InputError(
            f"{field} has dt = {own.period:.12g}, but the plant has dt = {wanted.period:.12g}. One loop has one period."
        )
    if is_gain(value):
        return wanted
    raise InputError(
        f"{field} is a continuous-time system, but the plant is in {wanted}. Sample it first, as with "
        f".sample({wanted.period:.12g}, 'tustin'). If it is meant in z, give it dt = {wanted.period:.12g}."
    )


def is_gain(system: object) -> bool:
    """Whether it has no dynamics, and so is the same in every time base."""
    if isinstance(system, control.StateSpace):
        return not system.nstates
    return isinstance(system, control.TransferFunction) and max(map(len, _arrays(system))) == 1


def _refuse_delay_attribute(system: object, field: str) -> None:
    """A dead time set as in MATLAB is one that python-control and scipy accept and ignore."""
    for name, value in getattr(system, "__dict__", {}).items():
        if "delay" in name.lower() and np.any(value):
            raise InputError(
                f"{field} has the attribute {name}, which is no part of such a system and would be ignored. "
                "Remove it, and give a plant's dead time as DelayedSystem(sys, delay)."
            )


def labels_of(system: control.LTI) -> dict[str, list[str]]:
    """The names of a system's signals, as python-control's constructors take them.

    python-control keeps a repeated name only once. Such a group of signals gets the default names.
    """
    groups = [
        ("inputs", "u", system.input_labels, system.ninputs),
        ("outputs", "y", system.output_labels, system.noutputs),
    ]
    if isinstance(system, control.StateSpace):
        groups.append(("states", "x", system.state_labels, system.nstates))
    return {
        group: names if len(names) == count else [f"{letter}[{i}]" for i in range(count)]
        for group, letter, names, count in groups
    }


def copied(system: control.LTI) -> control.TransferFunction | control.StateSpace:
    """The same system under the same names, with arrays of its own."""
    if isinstance(system, control.TransferFunction):
        return deepcopy(system)
    # A deep copy would still simulate with the matrices of the original.
    return control.StateSpace(system, name=system.name, remove_useless_states=False, **labels_of(system))


def is_unchanged(system: control.LTI, copy: control.LTI) -> bool:
    """Whether a system still has the numbers, the time base and the names of a copy that was taken of it."""

    def content(of: control.LTI) -> tuple[object, ...]:
        return of.dt, of.name, labels_of(of), [np.asarray(array).tolist() for array in _arrays(of)]

    return content(system) == content(copy)


def _arrays(system: control.LTI) -> list[Array]:
    if isinstance(system, control.StateSpace):
        return [system.A, system.B, system.C, system.D]
    return [entry for polynomials in (system.num, system.den) for row in polynomials for entry in row]


def from_matrices(matrices: Iterable[Array], dt: float = 0, **labels: list[str]) -> control.StateSpace:
    """The model with every state and with this period, whatever python-control's defaults have been set to."""
    a, b, c, d = matrices
    return control.StateSpace(a, b, c, d, dt or (0 if len(a) else None), remove_useless_states=False, **labels)


def state_space(a: Any, b: Any, c: Any, d: Any, field: str) -> control.StateSpace:
    """A state-space model from four matrices. A D of 0 stands for zeros of the right shape."""
    a, b, c, d = (real_matrix(value, f"{field}.{name}") for name, value in zip("ABCD", (a, b, c, d), strict=True))
    order = len(a)
    limits.check_limit(f"The number of states of {field}", order, limits.STATES)
    if order == 0:
        return control.ss([], [], [], d)
    if b.shape == (1, order):
        b = b.T
    if d.size <= 1 and not d.any():
        d = np.zeros((len(c), b.shape[1]))
    if (a.shape, len(b), c.shape[1], d.shape) != ((order, order), order, order, (len(c), b.shape[1])) or not d.size:
        shapes = ", ".join(f"{name} is {m.shape[0]}×{m.shape[1]}" for name, m in zip("ABCD", (a, b, c, d), strict=True))
        raise InputError(f"The matrices of {field} do not fit together: {shapes}.")
    return from_matrices((a, b, c, d))


def is_proper(system: control.LTI) -> bool:
    if isinstance(system, control.StateSpace):
        return True
    rows = zip(system.num, system.den, strict=True)
    return all(len(num) <= len(den) for nums, dens in rows for num, den in zip(nums, dens, strict=True))


def require_proper(system: control.LTI, field: str) -> None:
    if not is_proper(system):
        raise InputError(f"{field} is improper: the degree of its numerator is above that of its denominator.")


def require_siso(system: control.LTI, what: str) -> None:
    if not system.issiso():
        raise InputError(
            f"{what} needs one input and one output, but got {system.ninputs} inputs and {system.noutputs} outputs."
        )


def as_state_space(value: Any, field: str, timebase: TimeBase | None = CONTINUOUS) -> control.StateSpace:
    """A checked proper system in state-space form. With one input and output, a pole that cancels is kept."""
    system = as_system(value, field, timebase)
    require_proper(system, field)
    if isinstance(system, control.StateSpace):
        return system
    return from_matrices(realised(system, field), system.dt or 0, **labels_of(system))
