"""A controller as an engineer would write it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import control
import numpy as np

from robsyn.exact.polynomials import polynomial
from robsyn.models.chain import exact_roots
from robsyn.models.channels import Channels
from robsyn.models.pid import PID
from robsyn.models.transfer import Transfer, entries_of
from robsyn.models.units import UnitNames
from robsyn.report.subject import Subject
from robsyn.support.display import shown

# Beyond these, a controller is not written as a formula, or not written out at all; results.json has it whole.
_FORMULA_ORDER, _FORMULA_ENTRIES, _LISTED_SIZE = 6, 16, 30
_BRIEF_LETTERS = 100
_POWERS = {0: "", 1: "{}", 2: "{}²"}


@dataclass(frozen=True)
class Written:
    """`brief` fits beside a name. `lines` state it in full, but for the `matrices`, which are long."""

    brief: str
    lines: Sequence[str] = ()
    matrices: Mapping[str, str] = field(default_factory=dict)


def written_for(subject: Subject, controller: Any, parameters: Mapping[str, Any]) -> Written:
    """With each entry called by the signals that it joins, if the plant has names for them."""
    lft = subject.wiring.lft
    named = not lft and (subject.channels.outputs[0], subject.channels.inputs[0]) != ("y[0]", "u[0]")
    return written(controller, parameters, subject.units, lft, subject.channels if named else None)


def written(
    controller: Any,
    parameters: Mapping[str, Any],
    units: UnitNames,
    lft: bool = False,
    channels: Channels | None = None,
) -> Written:
    """`parameters` are the design's, which are all that there is to say of a controller that is not linear."""
    if not isinstance(controller, control.LTI):
        return Written(shown(dict(parameters)))
    found = (
        _pid(controller, units)
        if isinstance(controller, PID)
        else _linear(controller, units, "K" if lft else "C", channels)
    )
    lines = [*found.lines, *["It closes the loop as u = K y."] * lft]
    if not controller.dt:
        return replace(found, lines=lines)
    period = f"dt = {shown(float(controller.dt), 8)} {units.time}".strip()
    method = getattr(controller, "sampling", {}).get("method")
    lines.append(f"Sampled with {period}{f', by the method {method!r}' if method else ''}.")
    return Written(f"{found.brief}, {period}", lines, found.matrices)


def _pid(pid: PID, units: UnitNames) -> Written:
    kind = "".join(letter for letter, gain in zip("PID", (pid.kp, pid.ki, pid.kd), strict=True) if gain) or "P"
    gains = {name: gain for name, gain in pid.gains.items() if gain or name in ("b", "c")} or {"kp": 0.0}
    used = {"Kc": pid.kp, "Ti": pid.ki, "Td": pid.kd, "N": pid.kd and pid.tf}
    standard = ", ".join(
        f"{name} = {shown(value, 6)} {units.time if name in ('Ti', 'Td') else ''}".strip()
        for name, value in pid.standard_gains.items()
        if used[name]
    )
    lines = [f"{kind}: {shown(gains, 6)}", *[f"In standard form: {standard}"] * bool(pid.kp and kind != "P")]
    return Written(f"{kind}: {shown(gains)}", lines)


def _linear(controller: Any, units: UnitNames, letter: str, channels: Channels | None) -> Written:
    variable, shape = "z" if controller.dt else "s", (controller.noutputs, controller.ninputs)
    order = controller.nstates if isinstance(controller, control.StateSpace) else None
    matrices = {}
    if order is not None and max(order, *shape) <= _LISTED_SIZE:
        matrices = {name: _matrix(matrix) for name in "ABCD" if (matrix := getattr(controller, name)).size}
    size = "" if shape == (1, 1) else f"{shape[0]} × {shape[1]}, "
    if order == 0 and matrices:
        gain = "[" + "; ".join(" ".join(shown(entry, 6) for entry in row) for row in controller.D.tolist()) + "]"
        if len(gain) <= _BRIEF_LETTERS:
            return Written(f"Static gain {gain}", [f"Static gain {gain}"])
        return Written(brief := f"Static gain, {size[:-2]}", [brief], matrices)
    if order is not None and (order > _FORMULA_ORDER or size):
        return Written(brief := f"State space, {size}of order {order}", [brief], matrices)
    rows = entries_of(controller)
    entries = {(i, j): entry for i, row in enumerate(rows) for j, entry in enumerate(row) if any(entry.num) or not size}
    order = max((len(entry.den) - 1 for entry in entries.values()), default=0)
    brief = f"Transfer matrix, {size[:-2]}" if size else f"Transfer function of order {order}"
    if len(entries) > _FORMULA_ENTRIES or order > _LISTED_SIZE:
        return Written(brief, [brief])
    briefs, lines = list[str](), list[str]()
    for (i, j), entry in entries.items():
        name = f"{letter}[{i}, {j}]" if size else letter
        loop = f"{channels.outputs[j]} → {channels.inputs[i]}: " if size and channels else ""
        if pid := None if controller.dt else _as_pid(entry):
            own = _pid(pid, units)
            briefs.append(loop + own.brief.replace(":", " with" if loop else ":"))
            lines += [f"{loop}{name} is a {'. '.join(own.lines)}"] if size else own.lines
        else:
            briefs.append(loop + _factored(entry, variable, 4))
            lines.append(f"{loop}{name}({variable}) = {_factored(entry, variable, 6)}")
    if all(i == j for i, j in entries) and len(joined := "; ".join(briefs)) <= _BRIEF_LETTERS * min(len(briefs), 2):
        brief = "Diagonal. " * bool(size and not channels) + joined
    return Written(brief, lines, matrices)


def _as_pid(entry: Transfer) -> PID | None:
    """A constant, or a PI, or a PID over s or over s (tf s + 1)."""
    num, den = list(entry.num), list(entry.den)
    if len(num) == len(den) == 1:
        return PID(num[0] / den[0])
    if len(den) not in (2, 3) or den[-1] or not den[-2] or len(num) > 3 or not num[-1]:
        return None
    second, first, ki = (value / den[-2] for value in [Fraction(0)] * (3 - len(num)) + num)
    lag = den[0] / den[1] if len(den) == 3 else Fraction(0)
    kp = first - ki * lag
    kd = second - kp * lag
    # With gains of opposite signs, it is a compensator that only happens to have this form.
    return PID(kp, ki, kd, lag) if lag >= 0 and min(kp * ki, kd * ki) >= 0 and (kd or not lag) else None


def _factored(entry: Transfer, variable: str, digits: int) -> str:
    def factors(coefficients: Sequence[Fraction]) -> list[str]:
        roots = exact_roots(polynomial(coefficients)) if len(coefficients) > 1 else []
        terms = ([1.0, -2 * root.real, abs(root) ** 2] if root.imag else [1.0, -root.real] for root in roots)
        return [_sum(each, variable, digits) for each in terms]

    above, below = [shown(float(entry.num[0] / entry.den[0]), digits), *factors(entry.num)], factors(entry.den)
    under = " ".join(below) if len(below) < 2 else f"({' '.join(below)})"
    return " ".join(above) + f" / {under}" * bool(below)


def _sum(coefficients: Sequence[float], variable: str, digits: int) -> str:
    """A monic factor of degree 1 or 2."""
    first, *rest = (_POWERS[power].format(variable) for power in reversed(range(len(coefficients))))
    terms = [
        f"{'−' if value < 0 else '+'} {shown(abs(value), digits)} {power}".strip()
        for value, power in zip(coefficients[1:], rest, strict=True)
        if value
    ]
    return f"({' '.join([first, *terms])})" if terms else first


def _matrix(matrix: Any) -> str:
    cells = [[shown(entry, 6) for entry in row] for row in np.asarray(matrix, dtype=float).tolist()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in cells)
