"""The steady-state curve, through its folds."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from robsyn.errors import InputError
from robsyn.models.nonlinear.roots import NoRoot, onto_path
from robsyn.models.nonlinear.steady import Rest, crossings, real_curve_through
from robsyn.support import plotting
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

POINTS = 200
# The time for a curve that is traced only to check a set-point.
CHECK_SECONDS = 5


@dataclass(frozen=True, eq=False, repr=False)
class SteadyStateCurve:
    """The steady states that a plant passes through as its input varies.

    Attributes
    ----------
    values : dict of arrays
        The states, the input and the output along the curve. `curve["T"]` is short for `curve.values["T"]`.
    stable : array of bool
        Whether each steady state is stable with the input held.
    folds : tuple of dict
        The steady states at which the input turns back.
    over, output : str
        The variables that `plot` draws.
    """

    values: dict[str, Array]
    stable: NDArray[np.bool_]
    folds: tuple[dict[str, float], ...]
    over: str
    output: str

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def plot(self, ax: Axes | None = None) -> Any:
        """Draw the output along the curve: solid where stable, dashed where not, with a dot at each fold."""
        ax = plotting.axes(ax)
        x, y = self.values[self.over], self.values[self.output]
        if self.stable.any():
            ax.plot(x, np.where(self.stable, y, np.nan), color=plotting.BLUE, label="stable")
        if not self.stable.all():
            touching = np.convolve(self.stable == 0, [1, 1, 1])[1:-1] > 0
            ax.plot(x, np.where(touching, y, np.nan), color=plotting.VERMILION, linestyle="--", label="unstable")
        if self.folds:
            corners = [[fold[name] for fold in self.folds] for name in (self.over, self.output)]
            ax.plot(*corners, "o", color=plotting.GREY, markersize=4, label="fold")
        ax.set(xlabel=plotting.literal(self.over), ylabel=plotting.literal(self.output))
        ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        span = f"{self[self.over].min():.5g} to {self[self.over].max():.5g}"
        return f"SteadyStateCurve({self.output} over {self.over} from {span}, {len(self.folds)} folds)"


def trace(
    rest: Rest, output: str, over: str, between: tuple[float, float] | None, deadline: Deadline
) -> SteadyStateCurve:
    """The curve through a steady state, for as long as `over` is within bounds. Its extremes are among its points."""
    dynamics = rest.balance.dynamics
    path = real_curve_through(rest, deadline)
    low, high = between or _default_range(rest, path, over)
    path = _refined(rest, _cut(rest, path, over, low, high), (over, output))
    path = with_extremes(rest, with_extremes(rest, path, output), dynamics.input)
    if path[0, -1] > path[-1, -1] if over == dynamics.input else np.diff(_along(rest, path[[0, -1]], over))[0] < 0:
        path = path[::-1]
    values = dict(zip(dynamics.coordinates, path.T, strict=True)) | {n: _along(rest, path, n) for n in (over, output)}
    stable = np.array([np.linalg.eigvals(rest.balance.rates(point)[1][:, :-1]).real.max() < 0 for point in path])
    folds = tuple({name: float(row[turn]) for name, row in values.items()} for turn in turns(path[:, -1]))
    for array in (*values.values(), stable):
        array.setflags(write=False)
    return SteadyStateCurve(values, stable, folds, over, output)


def _along(rest: Rest, path: Array, name: str) -> Array:
    return np.array([rest.balance.value(name, point) for point in path])


def turns(values: Array) -> list[int]:
    """The positions of the local extremes, leaving out ripples of rounding."""
    steps = np.diff(values)
    moving = np.flatnonzero(np.abs(steps) > 1e-12 * np.abs(values[1:]))
    return [int(after) for before, after in pairwise(moving) if np.sign(steps[before]) != np.sign(steps[after])]


def _default_range(rest: Rest, path: Array, over: str) -> tuple[float, float]:
    """The operating point and the folds next to it, with a margin."""
    values, centre = _along(rest, path, over), rest.value(over)
    size = abs(centre) or 1.0
    folds = sorted((values[turn] for turn in turns(path[:, -1])), key=lambda value: abs(value - centre))
    marks = [centre, *(value for value in folds[:4] if abs(value - centre) < 20 * size and value * centre >= 0)]
    margin = 0.5 * np.ptp(marks) or 0.9 * size
    low, high = min(marks) - margin, max(marks) + margin
    return (max(low, 0) if min(marks) > 0 else low), high


def _cut(rest: Rest, path: Array, over: str, low: float, high: float) -> Array:
    """The path from where it first enters the range to where it last leaves it."""
    values = _along(rest, path, over)
    touching = np.flatnonzero(
        (np.maximum(values[:-1], values[1:]) >= low) & (np.minimum(values[:-1], values[1:]) <= high)
    )
    if not len(touching):
        raise InputError(
            f"No steady state has {over} between {low:g} and {high:g}: "
            f"along the steady-state curve it runs from {values.min():.5g} to {values.max():.5g}."
        )
    piece = path[touching[0] : touching[-1] + 2]
    cut = piece.copy()
    for end, segment in ((0, piece[:2]), (-1, piece[-2:])):
        value = rest.balance.value(over, piece[end])
        if not low <= value <= high:
            bound = rest.holding(over, low if value < low else high)
            cut[end] = bound.on_target(next(crossings(bound, segment, rest.typical), piece[end]))
    return cut


def _between(rest: Rest, first: Array, second: Array, share: float) -> Array:
    size = np.maximum(np.abs(first), rest.typical)
    return onto_path(rest.balance.rates, first + share * (second - first), (second - first) / size**2, rest.typical)


def _refined(rest: Rest, path: Array, names: tuple[str, ...]) -> Array:
    """The path with points added until these variables move in small steps."""
    columns = [_along(rest, path, name) for name in names]
    moves = np.max([np.abs(np.diff(column)) / (np.ptp(column) or np.inf) for column in columns], axis=0)
    moves /= max(moves.sum() / 5, 1)
    points = [path[0]]
    for (first, second), move in zip(pairwise(path), moves, strict=True):
        for share in np.linspace(0, 1, int(move * POINTS) + 2)[1:-1]:
            with suppress(NoRoot):
                points.append(_between(rest, first, second, share))
        points.append(second)
    return np.array(points)


def with_extremes(rest: Rest, path: Array, name: str) -> Array:
    """The path with the point nearest each extreme of a variable moved onto it."""
    values, path = _along(rest, path, name), path.copy()
    for turn in turns(values)[:20]:
        ends, sign = path[[turn - 1, turn + 1]], np.sign(values[turn + 1] - values[turn])

        def height(share: float, ends: Array = ends, sign: float = sign) -> float:
            return sign * rest.balance.value(name, _between(rest, ends[0], ends[1], share))

        with suppress(NoRoot):
            path[turn] = _between(rest, ends[0], ends[1], minimize_scalar(height, bounds=(0, 1)).x)
    return path
