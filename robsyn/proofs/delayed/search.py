"""Chooses the cells, and their half-planes, for a loop with several dead times."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from flint import ctx, fmpq

from robsyn.exact.bernstein import DEPTH
from robsyn.exact.budget import Budget, check_size
from robsyn.exact.delayed.cells import PRECISION, SCALING_STEPS, SMALL_GAIN, Block, Cells
from robsyn.exact.delayed.forms import WHOLE, Form, Spans, Term, Unbounded, summed
from robsyn.exact.delayed.loop import AxisCondition
from robsyn.models.statement import text
from robsyn.proofs.delayed.advances import advances
from robsyn.proofs.delayed.balance import balanced_logs, factors
from robsyn.support.arrays import Array, ComplexArray

CELLS = 200_000
_HALVINGS = 50
# Every so many cells that fail, and whenever the subdivision gets this much deeper, the caller may end the search.
_CELLS_BETWEEN_LOOKS, _DEPTH_BETWEEN_LOOKS = 400, 8
_ANGLES = np.linspace(-1, 1, 21)
# Halving an axis along which the room falls steeply lets one half pass at once. This is its weight beside the rests.
_STEEPNESS = 1.0
# A numerator that does not move the norm at the centre of a cell still does so further out.
_LEAST_WEIGHT = 0.05
# Phases that a cell does not follow are left alone while their terms take less than this share of the room.
_IGNORABLE = 0.9


class Impasse(Exception):
    """A cell fails however small it is made, or the caller has seen enough. `unit` is its worst place in the box."""

    def __init__(self, unit: Array) -> None:
        self.unit = unit


def search_cells(condition: AxisCondition, budget: Budget, is_hopeless: Callable[[Array], Any]) -> dict[str, Any]:
    """`is_hopeless` is shown places in the unit cube near which the condition seems to fail."""
    steps: list[Any] = []
    with ctx.workprec(PRECISION):
        chooser, leads = _prepared(condition, budget)
        cells, pending, deepest, failed = chooser.cells, [(chooser.cells.whole, 0)], 0, 0
        while pending:
            budget.check()
            check_size("the number of cells", len(steps), CELLS)
            block, depth = pending.pop()
            step, worst = chooser.step(block.spans)
            steps.append(step)
            if isinstance(step, list):
                continue
            (low, high), failed = block.spans[step], failed + 1
            width = min(high, WHOLE - low) if step == len(block.spans) - 1 and low > 0 and high < WHOLE else WHOLE
            looks = depth > deepest + _DEPTH_BETWEEN_LOOKS or not failed % _CELLS_BETWEEN_LOOKS
            deepest = max(depth, deepest) if looks else deepest
            is_tiny = high - low < max(width >> _HALVINGS, 2) or depth >= DEPTH
            is_tiny = is_tiny or (cells.blocks > 0 and looks and chooser.fails_at(block.spans, worst))
            if is_tiny or (looks and worst.size > 1 and is_hopeless(_place(block, worst))):
                raise Impasse(_place(block, worst))
            pending += [(half, depth + 1) for half in reversed(block.halves(step))]
    return {"frequency scale": text(cells.scale), "subdivision": steps} | ({"leads": leads} if leads else {})


def _prepared(condition: AxisCondition, budget: Budget) -> tuple["_Chooser", list[list[int]]]:
    """With leads, unless they spoil the cell at infinite frequency.

    The cells come in rising frequency, and would never end if the last could not pass. So three members try it first.
    """
    scale, count = _frequency_scale(condition), len(condition.loop.plant.ranges)
    for leads in (*filter(None, [advances(condition, scale)]), []):
        chooser = _Chooser(Cells(condition, scale, leads, budget))
        steps = {end: chooser.step((*[(end, end)] * count, (WHOLE - 1, WHOLE)))[0] for end in (0, WHOLE // 2, WHOLE)}
        if not (failed := [end for end, step in steps.items() if not isinstance(step, list)]):
            return chooser, leads
    raise Impasse(np.full(count, failed[0] / WHOLE))


def _place(block: Block, signs: Array) -> Array:
    ends = np.array([[end / WHOLE for end in span] for span in block.spans])
    return np.asarray(ends.mean(axis=1) + signs * np.diff(ends)[:, 0] / 2)[:-1]


def _frequency_scale(condition: AxisCondition) -> fmpq:
    """A power of two near one over the longest dead time of the loop."""
    top = [high for _, high in condition.loop.plant.ranges]
    sums = (entry for row in condition.loop.plant.entries for entry in row)
    longest = max((d.num(*top, 0) / d.den(*top, 0) for entry in sums for d, _ in entry.terms), default=fmpq(0)) or fmpq(
        1
    )
    return fmpq(2) ** (longest.q.bit_length() - longest.p.bit_length())


class _Chooser:
    """Looks at a cell's enclosures in floating point, and has the checker's own test confirm what passes."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.sums = cells, [cells.characteristic, *(entry for row in cells.numerators for entry in row)]
        self.terms = list({term: None for each in self.sums for _, term in each})
        self.constants = np.zeros((len(self.sums), len(self.terms)))
        for row, each in enumerate(self.sums):
            for constant, term in each:
                self.constants[row, self.terms.index(term)] = float(constant)
        self.factors = list({factor: None for term in self.terms for factor in term.factors})
        self.powers = np.array([[term.factors.count(factor) for factor in self.factors] for term in self.terms])

    def _norm(self, entries: Any) -> tuple[float, Any]:
        """That of the numerators, and the weight of each entry in its change."""
        if not self.cells.numerators:
            return 0.0, np.empty(0)
        left, sizes, right = np.linalg.svd(
            np.where(np.isfinite(entries), entries, 0).reshape(len(self.cells.numerators), -1)
        )
        return sizes[0], np.outer(left[:, 0], right[0]).conj().ravel()

    @np.errstate(all="ignore")
    def step(self, spans: Spans) -> tuple[int | list[Any], Array]:
        """The step that ends the cell, or else the axis to halve; and the signs of its worst corner."""
        try:
            enclosures = self.cells.enclosures(spans)
        except Unbounded as error:
            return self._small_gain(spans, [0] * self.cells.blocks) or _widest(spans, error.axes), np.zeros(len(spans))
        rows = np.array([list(map(complex, row)) for row, _ in enclosures])
        rests = np.array([float(rest) for _, rest in enclosures])
        powers, scales = self._scalings(rows[1:], rests[1:])
        rows, rests = rows * scales[:, None], rests * scales
        norm, weights = self._norm(rows[1:, 0])
        rises = (weights @ rows[1:, 1:]).real
        turn = _direction(rows[0], rises)
        along = (rows[0] / turn).real
        slopes = along[1:] - rises
        if (room := along[0] - norm - np.abs(slopes).sum() - rests[0] - np.abs(weights) @ rests[1:]) > 0:
            step = [*_whole_numbers(turn, room / np.abs(rows[0]).sum()), *powers]
            if self.cells.passes(spans, step):
                return step, slopes
        axis, is_fast = self._axis(spans, slopes, np.abs(weights), self.constants * scales[:, None])
        return (self._small_gain(spans, powers) if is_fast else None) or axis, -np.sign(slopes)

    def fails_at(self, spans: Spans, signs: Array) -> bool:
        """Whether this corner of the cell fails on its own. No member of the dynamic blocks need show that."""
        ends = (span[int(sign > 0)] for span, sign in zip(spans, signs, strict=True))
        *corner, t = ((end, end) for end in ends)
        return not isinstance(self.step((*corner, (WHOLE - 1, WHOLE) if t[0] == WHOLE else t))[0], list)

    def _scalings(self, rows: ComplexArray, rests: Array) -> tuple[list[int], Array]:
        """Those of the dynamic blocks as the checker takes them, and what they multiply f and each numerator by."""
        if not self.cells.blocks:
            return [], np.ones(len(self.sums))
        shape = len(self.cells.numerators), len(self.cells.numerators[0])
        sizes, step = (np.abs(rows).sum(axis=1) + rests).reshape(shape), np.log(2) / SCALING_STEPS
        powers = np.round(balanced_logs(rows[:, 0].reshape(shape), sizes, self.cells.blocks) / step)
        return powers.astype(int).tolist(), np.append(1, factors(powers * step, shape))

    def _small_gain(self, spans: Spans, powers: list[int]) -> list[Any] | None:
        try:
            if not self.cells.has_small_gain(spans, powers):
                return None
            row = np.array(list(map(complex, summed(self.cells.poles, spans)[0])))
        except Unbounded:
            return None
        step = [SMALL_GAIN, *_whole_numbers(_direction(row, 0 * row[1:].real), 0.01), *powers]
        return step if self.cells.passes(spans, step) else None

    def _axis(self, spans: Spans, slopes: Array, weights: Array, constants: Array) -> tuple[int, bool]:
        """The axis that adds most to the rests; and whether any dead time turns too far in the cell to be followed."""
        changes = self.powers @ np.array([_moves(factor(spans)) for factor in self.factors])
        angles = np.array([_angle(term, spans) for term in self.terms])
        sizes = np.array([float(term.rational(spans).bound) for term in self.terms])
        turns, shares = angles.sum(axis=1), np.append(1, weights + _LEAST_WEIGHT) @ np.abs(constants) * sizes
        if (fast := turns >= 1).any():
            centres = np.array([complex(term.whole(spans).row[0, 0]) for term in self.terms])
            values = constants @ centres
            discs = np.abs(constants) @ (fast * [float(term.rational(spans).size) for term in self.terms])
            room = abs(values[0]) - self._norm(values[1:])[0]
            if discs[0] + self._norm(discs[1:])[0] < _IGNORABLE * room:
                angles[fast] = 0
            else:
                angles[fast] /= turns[fast, None]
        changes = np.minimum(changes, 1) + angles
        # A product's rest is of second order. That of a term whose phase is not followed holds the first order too.
        effects = (shares * np.where(fast, 1, np.minimum(changes.sum(axis=1), 1))) @ changes
        effects = np.fmax(effects + _STEEPNESS * np.abs(slopes), 0)
        return int(effects.argmax()) if effects.any() else _widest(spans, range(len(spans))), bool(fast.any())


def _widest(spans: Spans, axes: Any) -> int:
    return int(max(axes, key=lambda axis: (spans[axis][1] - spans[axis][0], axis)))


@lru_cache(maxsize=1024)
def _moves(form: Form) -> Array:
    """How far a factor moves along each axis, as a share of its size. Its rest is shared out among them."""
    slopes = np.abs(np.array(list(map(complex, form.row.entries()[1:]))))
    shares = slopes / slopes.sum() if slopes.any() else np.eye(len(slopes))[-1]
    return np.asarray((slopes + float(form.rest) * shares) / (float(form.bound) or 1))


def _angle(term: Term, spans: Spans) -> Array:
    """How far its dead time turns along each axis. Where that has no bound, the frequency is to blame."""
    try:
        if term.angle is None:
            return np.zeros(len(spans))
        form = term.angle(spans)
        return _moves(form) * float(form.bound)
    except Unbounded as error:
        return 10.0 * np.eye(len(spans))[-1 if spans[-1][1] == WHOLE else _widest(spans, error.axes)]


def _direction(row: ComplexArray, rises: Array) -> complex:
    """The direction along which the linear part `row` stays furthest above a level that rises by `rises`."""
    centre, slopes = row[0], row[1:]
    if rises.any():
        turns = np.exp(1j * (np.angle(centre) + _ANGLES * min(np.abs(slopes).sum() / abs(centre), 1)))
    else:
        # The nearest point of the polygon of values is on an edge, or is a corner.
        normals = np.exp(1j * np.angle(np.append(np.outer([1j, -1j], slopes), centre)))
        beside = np.outer(np.exp([1e-9j, -1e-9j]), normals).ravel()
        turns = np.append(normals, np.exp(1j * np.angle(centre - np.sign((slopes / beside[:, None]).real) @ slopes)))
    along = (row / turns[:, None]).real
    best = turns[(along[:, 0] - np.abs(along[:, 1:] - rises).sum(axis=1)).argmax()]
    return complex(best) if np.isfinite(best) else 1


def _whole_numbers(turn: complex, room: float) -> list[int]:
    """The direction, in as few digits as this relative room allows."""
    length = 10 ** int(np.clip(np.ceil(-np.log10(room) + 0.5), 1, 15)) - 1
    return [round(turn.real * length), round(turn.imag * length)]
