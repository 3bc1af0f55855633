"""The curve of the least H2 norm against the limit on the H-infinity norm."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.reading import read_mixed_problem, read_options, read_system
from robsyn.design.optimal.result import NormDesign
from robsyn.design.optimal.search import Options, Solution, search
from robsyn.design.synthesis import output_feedback_design
from robsyn.errors import DesignError, InputError
from robsyn.limits import check_limit
from robsyn.lmi.regions import RegionLike
from robsyn.models.accepted import Numbers
from robsyn.models.coerce import PlantLike
from robsyn.models.numbers import as_list, positive_number, whole_number
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline
from robsyn.support.plotting import BLUE, GREY, axes
from robsyn.support.progress import track

_MOST_POINTS = 200
# The H2 norm climbs without bound towards the H-infinity optimum, so the sweep starts this share above it.
_NEAREST = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff:
    """One design for each limit gamma that was met, from the tightest to the loosest. The H2 norms never rise.

    Attributes
    ----------
    gammas : array
    designs : tuple of NormDesign
    notes : tuple of str
        The limits for which no controller was found, and why.
    """

    gammas: Array
    designs: tuple[NormDesign, ...]
    notes: tuple[str, ...] = ()

    @property
    def hinf_norms(self) -> Array:
        return np.array([design.hinf_norm for design in self.designs])

    @property
    def h2_norms(self) -> Array:
        return np.array([design.h2_norm for design in self.designs])

    def __repr__(self) -> str:
        rows = zip(self.gammas, self.hinf_norms, self.h2_norms, strict=True)
        lines = ["".join(f"{value:12.5g}" for value in row) for row in rows]
        return "\n".join([f"{'gamma':>12}{'H-infinity':>12}{'H2':>12}", *lines, *self.notes])

    def plot(self, ax: Axes | None = None) -> Any:
        """Plot the measured norms against each other, and the bounds that the designs guarantee."""
        ax = axes(ax)
        bounds = np.array([(design.hinf_bound, design.h2_bound) for design in self.designs])
        ax.plot(*bounds.T, "s", color=GREY, markerfacecolor="none", label="Bounds")
        ax.plot(self.hinf_norms, self.h2_norms, "o-", color=BLUE, label="Measured")
        ax.set(xlabel="H∞ norm", ylabel="H2 norm")
        ax.legend()
        return ax


def tradeoff(
    P: PlantLike,
    nmeas: int,
    ncon: int,
    nz2: int,
    gammas: Numbers | None = None,
    region: RegionLike = None,
    *,
    points: int = 8,
    solver: str | None = None,
    refine: bool = True,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Tradeoff:
    """Run `mixed_synthesis` for a range of gamma.

    Parameters
    ----------
    P, nmeas, ncon, nz2, region, solver, refine
        As in `mixed_synthesis`.
    gammas : list of float, optional
        By default, `points` values from just above the least H-infinity norm to that of the H2-optimal loop.
    points : int
    time_limit : float
        Seconds for the whole sweep.

    Returns
    -------
    Tradeoff

    Raises
    ------
    DesignError
        If no gamma can be met. One that fails among others is left out, with a note.

    Examples
    --------
    >>> P = control.ss(-1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> tradeoff(P, nmeas=1, ncon=1, nz2=1, gammas=[0.8, 0.9]).gammas
    array([0.8, 0.9])
    """
    deadline, (system, notes) = Deadline(time_limit), read_system(P)
    problem = read_mixed_problem(system, nmeas, ncon, nz2, None, None, (0, 1), region)
    # A controller may come to serve another limit than its own, so each bound is left until its first use.
    options = replace(read_options(problem, None, solver, refine), dual=False)
    count = whole_number(points, "points", least=2) if gammas is None else len(as_list(gammas, "gammas"))
    check_limit("The number of points", count, _MOST_POINTS)
    levels, solutions = _default_levels(problem, options, count, deadline) if gammas is None else (_read(gammas), [])
    failures = {}
    for done, level in track(enumerate(reversed(levels)), "Trade-off", len(levels)):
        try:
            share = deadline.share(min(2 / (len(levels) - done), 1))
            solutions.append(search(replace(problem, gamma=level), options, share))
        except DesignError as error:
            failures[level] = error
    designs = {}
    for level in levels:
        # A controller found for another limit may meet this one too, and do better.
        meeting = [solution for solution in solutions if solution.candidate.hinf <= level]
        if meeting:
            best = min(meeting, key=lambda solution: solution.candidate.h2)
            designs[level] = output_feedback_design(
                "mixed_synthesis", system, replace(problem, gamma=level), best, notes
            )
    if not designs:
        raise failures[levels[-1]]
    missed = tuple(f"gamma = {level:.5g} is left out. {failures[level]}" for level in levels if level not in designs)
    return Tradeoff(np.array(list(designs)), tuple(designs.values()), notes + missed)


def _read(gammas: Any) -> list[float]:
    levels = sorted({positive_number(value, "gammas") for value in as_list(gammas, "gammas")})
    if not levels:
        raise InputError("gammas is empty. Give at least one limit, or leave it out.")
    return levels


def _default_levels(
    problem: Problem, options: Options, count: int, deadline: Deadline
) -> tuple[list[float], list[Solution]]:
    """Limits between the two ends of the curve, closer together where it is steep, and the ends' controllers."""
    ends = [search(replace(problem, weights=weights), options, deadline.share(0.3)) for weights in ((1, 0), (0, 1))]
    least, loosest = (end.candidate.hinf for end in ends)
    if loosest <= least * (1 + _NEAREST / 10):
        return [max(least, loosest, math.ulp(0)) * 1.001], ends
    least = max(least, 1e-3 * loosest)
    span = loosest * 1.001 / least - 1
    return [float(least * (1 + excess)) for excess in np.geomspace(min(_NEAREST, span / 10), span, count)], ends
