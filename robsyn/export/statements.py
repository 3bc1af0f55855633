"""One sample of the difference equations as statements, in the words of either language."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from robsyn.models.difference_equations import DifferenceEquations

_LINE_WIDTH = 100
# Stands for a space at which a line must not break.
_TIE = "\0"


@dataclass(frozen=True)
class Language:
    """`number` writes a float that is not negative, and the other fields are templates."""

    number: Callable[[float], str]
    assignment: str
    condition: str
    state: str
    signals: tuple[str, str, str]  # set-point, measurement and output

    def sum(self, terms: Iterable[tuple[float, str]]) -> str:
        """Of each factor times its variable; the variable "" stands for 1."""
        text = ""
        for factor, variable in terms:
            if factor:
                size = [] if variable and abs(factor) == 1 else [self.number(abs(float(factor)))]
                sign = ("-" if factor < 0 else "") if not text else f" {'-' if factor < 0 else '+'}{_TIE}"
                text += sign + f"{_TIE}*{_TIE}".join(size + [variable] * bool(variable))
        return text or self.number(0.0)

    def constant(self, value: float) -> str:
        return self.sum([(value, "")])


@dataclass(frozen=True)
class Statements:
    """`variables` are those that the `lines` need besides the states and the signals."""

    variables: list[str]
    lines: list[str]


def program(equations: DifferenceEquations, language: Language, lft: bool) -> Statements:
    """The statements of `DifferenceEquations.step`. With `lft` the measurements take the place of the errors."""
    a, b, c, d = equations.increments
    outputs, inputs = len(d), d.shape[1] // 2
    single = (outputs, inputs) == (1, 1)
    r, y, u = (
        [name if single else f"{name}[{index}]" for index in range(count)]
        for name, count in zip(language.signals, (inputs, inputs, outputs), strict=True)
    )
    states = [language.state.format(index) for index in range(equations.order)]
    sources = [[(1.0, y[i])] if lft else [(1.0, r[i]), (-1.0, y[i])] for i in range(inputs)]
    sources += [[(1.0, r[i]), (-equations.operating_output, "")] for i in range(inputs)]
    w = [f"{name}{index}" for name in ("e", "dr") for index in range(inputs)]
    rows = np.block([[c, d], [a, b]])
    if lft:
        rows[:, -inputs:] = 0
    used = [column.any() for column in rows.T[equations.order :]]
    values = {name: language.sum(terms) for name, terms, needed in zip(w, sources, used, strict=True) if needed}
    results = [*(f"v{index}" for index in range(outputs)), *(f"dx{index}" for index in range(equations.order))]
    for index, (name, row) in enumerate(zip(results, rows, strict=True)):
        offset = equations.operating_input if index < outputs else 0.0
        values[name] = language.sum([(offset, ""), *zip(row, states + w, strict=True)])
    assign = language.assignment.format
    lines = [assign(name, value) for name, value in values.items()]
    lines += [assign(signal, name) for signal, name in zip(u, results, strict=False)]
    lines += _limiting(equations, language, u[0])
    lines += [assign(state, f"{state} + dx{index}") for index, state in enumerate(states)]
    return Statements(list(values), [part for line in lines for part in wrapped(line)])


def _limiting(equations: DifferenceEquations, language: Language, u: str) -> list[str]:
    """At each limit the output stays there, and a state that winds up holds if it would push further."""
    lines, zero, assign = [], language.number(0.0), language.assignment.format
    for limit, beyond, back in zip(equations.limits, "<>", "><", strict=True):
        if np.isfinite(limit):
            body = [assign(u, language.constant(limit))]
            for index in np.flatnonzero(equations.winding):
                pushes = f"dx{index} {beyond if equations.winding[index] > 0 else back} {zero}"
                body += conditional(language, pushes, [assign(f"dx{index}", zero)])
            lines += conditional(language, f"v0 {beyond} {language.constant(limit)}", body)
    return lines


def conditional(language: Language, condition: str, body: Sequence[str]) -> list[str]:
    return language.condition.format(condition, "\n".join(indented(body))).splitlines()


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def wrapped(line: str) -> list[str]:
    parts = textwrap.wrap(line, _LINE_WIDTH, subsequent_indent="    ", break_on_hyphens=False, break_long_words=False)
    return [part.replace(_TIE, " ") for part in parts]
