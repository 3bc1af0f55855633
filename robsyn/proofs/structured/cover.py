"""Covers all frequencies and the box of real parameters by cells with scalings, as `exact.scalings` reads them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from robsyn.exact.budget import Budget
from robsyn.exact.families import Ranges
from robsyn.exact.scalings import DEPTH, INFINITY, halves
from robsyn.exact.scalings_loop import FULL, REAL
from robsyn.models.statement import rows
from robsyn.proofs.structured.centres import Scaling
from robsyn.proofs.structured.response import BlockResponse
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import Deadline

# Bounds on G as a multiple of D. A large G holds over a thin cell only, but a small one needs more boxes.
_G_BOUNDS = 30.0, 1000.0
# A box is halved rather than take a cell with the larger G that is thinner than this share of M's own features.
_THIN = 0.01
# Across its cell, a scaling keeps this share of the room that it has below a level of 1, or of `_AMPLE` room.
_RESERVE, _AMPLE = 0.1, 0.2
# With less room than this, cells are too thin to finish.
_LEAST_ROOM = 1e-8
_ZOOMS, _BETWEEN, _BISECTIONS, _MOST_ADDED = 8, 10, 30, 100
# Samples are close enough where a logarithm changes by less than this from one to the next.
_SMOOTH = 0.4
# A real block with less effect than this is not worth halving.
_LEAST_EFFECT = 1e-7


class Uncovered(Exception):
    """No scalings exist at this frequency, however small the box; or a search from there found a witness."""

    def __init__(self, box: Ranges, omega: float) -> None:
        self.box, self.omega = box, omega


def centres_and_radii(box: Ranges) -> tuple[Array, Array]:
    low, high = np.array([[float(end) for end in ends] for ends in box]).T
    return (low + high) / 2, (high - low) / 2


@dataclass
class _Node:
    """Scalings found at one frequency, the level that they may rise to, and how far each way they keep to it."""

    omega: float
    scaling: Scaling
    level: float
    reach: dict[int, float] = field(default_factory=dict)


class Cover:
    """`on_failure` hears of each box and frequency that had no scalings, and may raise Uncovered."""

    def __init__(
        self, response: BlockResponse, deadline: Deadline, budget: Budget, on_failure: Callable[[Ranges, float], None]
    ) -> None:
        self.response, self.deadline, self.budget, self.on_failure = response, deadline, budget, on_failure
        self.omega = np.array([0, *response.grid, np.inf])
        self.values = np.concatenate([response([0]), response.on_grid, response([np.inf])])

    def watch(self, omega: list[float]) -> None:
        """Test scalings at these frequencies too."""
        self.omega, order = np.unique(np.append(self.omega, omega), return_index=True)
        self.values = np.concatenate([self.values, self.response(omega)])[order]

    def cells(self, box: Ranges, low: float = 0.0, high: float = math.inf, depth: int = 0) -> list[dict[str, Any]]:
        return _Strip(self, box, low, high, depth).cells()


class _Strip:
    """One box, over one interval of frequency."""

    def __init__(self, cover: Cover, box: Ranges, low: float, high: float, depth: int) -> None:
        self.cover, self.box, self.low, self.high, self.depth = cover, box, low, high, depth
        self.response, self.pattern = cover.response, cover.response.pattern
        sizes = [len(span) for _, span in self.pattern.spans]
        self.centre, self.radius = (np.repeat(each, sizes) for each in centres_and_radii(box))

    def _moved(self, matrices: ComplexArray) -> ComplexArray:
        """R M inv(I - CM), which blocks between -1 and 1 see."""
        if self.centre.any():
            try:
                matrices = np.asarray(np.linalg.solve(np.eye(len(self.centre)) - matrices * self.centre, matrices))
            except np.linalg.LinAlgError:
                return np.full_like(matrices, np.nan)
        return np.asarray(matrices * self.radius[:, None])

    @cached_property
    def _samples(self) -> tuple[Array, ComplexArray]:
        inside = (self.cover.omega > self.low) & (self.cover.omega < self.high)
        ends = self.response([self.low, self.high])
        values = np.concatenate([ends[:1], self.cover.values[inside], ends[1:]])
        omega = np.array([self.low, *self.cover.omega[inside], self.high])
        # The loop at the box's centre has resonances of its own, across which this determinant turns quickly.
        for _ in range(_BISECTIONS * bool(self.centre.any())):
            sizes = np.linalg.det(np.eye(len(self.centre)) - values * self.centre)
            steep = (np.abs(np.log(sizes[1:] / sizes[:-1])) > _SMOOTH) & (omega[:-1] > 0) & (omega[1:] < math.inf)
            if not len(after := 1 + np.flatnonzero(steep)[:_MOST_ADDED]):
                break
            added = np.sqrt(omega[after - 1]) * np.sqrt(omega[after])
            omega, values = np.insert(omega, after, added), np.insert(values, after, self.response(added), axis=0)
        return omega, self._moved(values)

    def cells(self) -> list[dict[str, Any]]:
        # Each entry is the end of a cell, and its nodes or its halves. Each gap lies between two nodes, or an end.
        found: list[tuple[float, Any]] = []
        gaps: list[tuple[_Node | None, _Node | None]] = [(None, None)]
        while gaps:
            self.cover.budget.check()
            left, right = gaps.pop()
            low, high = self._reach(left, 1) if left else self.low, self._reach(right, -1) if right else self.high
            start, stop = left.omega if left else low, right.omega if right else high
            if low >= high:
                # One scaling serves as far as it can, unless the other does all the way.
                found += [(min(low, stop) if high > start else start, [left]), (stop, [right])]
            elif left and right and self._mixes(left, right):
                found.append((stop, [left, right]))
            elif node := self._node(omega := self._middle(low, high)):
                gaps += [(node, right), (left, node)]
            else:
                found += [(low, [left]), (high, self._split(omega, low, high)), (stop, [right])]
        return self._written(found)

    def _written(self, found: list[tuple[float, Any]]) -> list[dict[str, Any]]:
        cells: list[dict[str, Any]] = []
        reached = self.low
        for end, content in found:
            if end > reached:
                cell = content if isinstance(content, dict) else {"scalings": list(map(self._text, content))}
                if cells and len(cell.get("scalings", ())) == 1 and cell["scalings"] == cells[-1].get("scalings"):
                    cells.pop()
                cells.append({"to": INFINITY if end == math.inf else repr(float(end))} | cell)
                reached = end
        return cells

    def _text(self, node: _Node) -> list[dict[str, Any]]:
        d, g = node.scaling.d, node.scaling.g * self.radius
        blocks = []
        for block, span in self.pattern.spans:
            at = slice(span.start, span.start + 1 if block.kind == FULL else span.stop)
            named = {"D": d[at, at], "G": g[at, at]} if block.kind == REAL else {"D": d[at, at]}
            blocks.append({name: rows(np.triu(m.real) + np.tril(m.imag, -1)) for name, m in named.items()})
        return blocks

    def _middle(self, low: float, high: float) -> float:
        omega = self._samples[0]
        if len(inside := omega[(omega > low) & (omega < high)]):
            return float(inside[len(inside) // 2])
        return 0.0 if low == 0 else math.inf if high == math.inf else math.sqrt(low) * math.sqrt(high)

    def _node(self, omega: float) -> _Node | None:
        if not np.isfinite(matrix := self._moved(self.response([omega]))[0]).all():
            return None
        for bound in _G_BOUNDS[: 1 + self.pattern.has_real]:
            value, scaling = self.pattern.scalings(matrix, bound, 1.0, deadline=self.cover.deadline)
            if value < 1 - _LEAST_ROOM:
                node = _Node(omega, scaling, 1 - _RESERVE * min(1 - value, _AMPLE))
                low, high = self._reach(node, -1), self._reach(node, 1)
                least = _THIN * self.response.width(omega) if bound > _G_BOUNDS[0] and 0 < omega < math.inf else 0
                return node if high > low * (1 + least) else None
        return None

    def _reach(self, node: _Node, way: int) -> float:
        if way not in node.reach:
            node.reach[way] = self._last_good(node, way)
        return node.reach[way]

    def _last_good(self, node: _Node, way: int) -> float:
        omega, values = self._samples
        ahead = omega > node.omega if way > 0 else omega < node.omega
        omega, values, good = omega[ahead][::way], values[ahead][::way], node.omega
        for _ in range(_ZOOMS):
            count = _leading_good(node.scaling, values, node.level)
            good = float(omega[count - 1]) if count else good
            if count == len(omega):
                break
            bad = float(omega[count])
            if good != node.omega and _is_near(good, bad, node.omega):
                break
            omega = np.array([*_between(good, bad), bad])
            values = self._moved(self.response(omega))
        return good

    def _mixes(self, left: _Node, right: _Node) -> bool:
        if right.omega == math.inf:
            return False
        omega = self._samples[0]
        omega = np.union1d(omega[(omega > left.omega) & (omega < right.omega)], _between(left.omega, right.omega))
        share = ((omega - left.omega) / (right.omega - left.omega))[:, None, None]
        a, b = left.scaling, right.scaling
        levels = Scaling(a.d + share * (b.d - a.d), a.g + share * (b.g - a.g)).levels(self._moved(self.response(omega)))
        return bool((_with_summits(levels) < max(left.level, right.level)).all())

    def _split(self, omega: float, low: float, high: float) -> dict[str, Any]:
        """Halve the real block with the largest rows and columns in the balanced matrix."""
        self.cover.budget.check()
        self.cover.on_failure(self.box, omega)
        matrix = self._moved(self.response([omega]))[0]
        if not (self.pattern.has_real and self.depth < DEPTH and np.isfinite(matrix).all()):
            raise Uncovered(self.box, omega)
        balance = self.pattern.balance(matrix)
        sizes = np.abs(matrix * balance[:, None] / balance)
        effects = [
            (block.kind == REAL) * np.linalg.norm(sizes[span]) * np.linalg.norm(sizes[:, span])
            for block, span in self.pattern.spans
        ]
        side = int(np.argmax(effects))
        if effects[side] < _LEAST_EFFECT or self.radius[self.pattern.spans[side][1].start] < _LEAST_EFFECT**2:
            raise Uncovered(self.box, omega)
        dynamic = np.array([block.kind != REAL for block, span in self.pattern.spans for _ in span])
        alone = matrix * np.outer(dynamic, dynamic)
        if dynamic.any() and self.pattern.scalings(alone, _G_BOUNDS[0], 1.0, deadline=self.cover.deadline)[0] >= 1:
            self.cover.budget.check()
            raise Uncovered(self.box, omega)
        parts = [self.cover.cells(half, low, high, self.depth + 1) for half in halves(self.box, side)]
        return {"split": side, "halves": parts}


def _between(first: float, last: float) -> Array:
    """In order from the first. Towards 0 or infinity, they are a decade apart."""
    ends = (first, last)
    if min(ends) > 0 and max(ends) < math.inf:
        return np.asarray(first * (last / first) ** (np.arange(1, _BETWEEN) / _BETWEEN))
    decades = 10.0 ** (np.arange(1, _BETWEEN) / 2)
    rising = max(ends) / decades[::-1] if min(ends) == 0 else min(ends) * decades
    return np.asarray(rising if first < last else rising[::-1])


def _is_near(good: float, bad: float, start: float) -> bool:
    """Whether the doubt about where a cell ends is small beside the cell."""
    if not all(0 < each < math.inf for each in (good, bad)):
        return False
    return not 0 < start < math.inf or abs(math.log(bad / good)) < abs(math.log(good / start)) / 4


def _with_summits(levels: Array) -> Array:
    """Each local maximum is raised by twice what a parabola through its neighbours could hide."""
    with np.errstate(invalid="ignore"):
        before, after = levels[1:-1] - levels[:-2], levels[1:-1] - levels[2:]
        raised = np.where((before > 0) & (after > 0), (before + after) / 4, 0)
    return np.asarray(levels + np.pad(raised, 1)[: len(levels)])


def _leading_good(scaling: Scaling, matrices: ComplexArray, level: float) -> int:
    """How many in a row keep below the level. Most cells are short, so the first few are tried alone."""
    for count in (16, len(matrices)):
        bad = ~(_with_summits(scaling.levels(matrices[:count])) < level)
        if bad.any():
            return int(bad.argmax())
        if count >= len(matrices):
            break
    return len(matrices)
