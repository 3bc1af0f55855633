"""A set of stabilising controllers in a plane of two gains."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from robsyn.analysis.gain_regions.lines import Ranges, stable_integral_gains
from robsyn.analysis.gain_regions.membership import stabilises
from robsyn.errors import InputError
from robsyn.models.accepted import Number
from robsyn.models.controller import PID
from robsyn.models.families.family import Family
from robsyn.models.numbers import real_number
from robsyn.models.transfer import Transfer
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline
from robsyn.support.plotting import BLUE, GREY, axes


@dataclass(frozen=True, eq=False, repr=False)
class GainRegion:
    """The controllers kp + ki/s + kd*s that stabilise a plant, with one gain fixed and two free. The set is open.

    On a discrete plant they are sampled by Tustin's rule: s stands for (2/dt)(z - 1)/(z + 1).

    Attributes
    ----------
    gains : (str, str)
        The free gains, in the order that `contains`, `polygons` and `plot` use.
    fixed : dict
        The third gain and its value.
    polygons : tuple of shapely.Polygon
        The pieces, largest first. An unbounded region is clipped to a window around its finite corners.
    bounds : dict
        The (low, high) range of each free gain: infinite where the region is unbounded, NaN if it is empty.
    area : float
        Infinite if the region is unbounded.
    exact : bool
        True if the polygons are the whole family's region, up to the accuracy of drawing. False if they hold for
        the members that were sampled, so that the true region may be smaller.
    """

    gains: tuple[str, str]
    fixed: dict[str, float]
    polygons: tuple[Any, ...]
    bounds: dict[str, tuple[float, float]]
    area: float
    exact: bool
    plant: Family
    members: tuple[Transfer, ...]

    @property
    def empty(self) -> bool:
        return not self.polygons

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.area)

    def contains(self, *values: Number, time_limit: float = DEFAULT_TIME_LIMIT, **named: Number) -> bool:
        """Whether these values of the two free gains are proved to stabilise every member; polygons play no part.

        The line ki = 0 is outside, as the integrator leaves a pole at the origin there. If the proof does not end
        within `time_limit`, a RobsynError says so.
        """
        given = dict(zip(self.gains, values, strict=False))
        if len(values) + len(named) != 2 or {*given, *named} != set(self.gains):
            raise InputError(f"contains takes the two gains {self.gains[0]} and {self.gains[1]}.")
        controller = PID(**given, **named, **self.fixed)
        return controller.ki != 0 and stabilises(self.plant, controller.exact, Deadline(time_limit))

    def ki_range(self, value: Number) -> Ranges:
        """The open (low, high) ranges of ki at this value of the other free gain, to full precision."""
        other = next(name for name in self.gains if name != "ki")
        gains = {other: real_number(value, other), **self.fixed}
        return stable_integral_gains(self.members, gains["kp"], gains["kd"], self.plant.keeps_order)

    def plot(self, ax: Axes | None = None) -> Any:
        """Shade the region. Edges along which it goes on are left undrawn. The caller adds the legend."""
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        ax = axes(ax)
        ax.set(xlabel=f"$k_{self.gains[0][1]}$", ylabel=f"$k_{self.gains[1][1]}$")
        if self.empty:
            message = "No controller in this plane\nstabilises every plant"
            ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=GREY)
            return ax
        shapes = [polygon.normalize() for polygon in self.polygons]
        rings = [np.array(ring.coords) for shape in shapes for ring in (shape.exterior, *shape.interiors)]
        remarks = ["unbounded"] * (not self.bounded) + ["from samples"] * (not self.exact)
        label = "Stabilising region" + (f" ({', '.join(remarks)})" if remarks else "")
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        ax.add_patch(PathPatch(path, facecolor=BLUE, alpha=0.18, linewidth=0, label=label))
        corners = np.vstack(rings)
        window = np.column_stack([corners.min(axis=0), corners.max(axis=0)])
        cuts = np.where(np.isinf([self.bounds[name] for name in self.gains]), window, np.nan)
        for ring in rings:
            on_cut = ring[:, :, None] == cuts
            broken = np.flatnonzero((on_cut[:-1] & on_cut[1:]).any(axis=(1, 2))) + 1
            ax.plot(*np.insert(ring, broken, np.nan, axis=0).T, color=BLUE, linewidth=1.4)
        return ax

    def __repr__(self) -> str:
        facts = [f"{name} = {value:.6g}" for name, value in self.fixed.items() if value or name != "kd"]
        if self.empty:
            facts.append("empty")
        else:
            facts += [f"{name} in ({low:.6g}, {high:.6g})" for name, (low, high) in self.bounds.items()]
            facts += [f"area {self.area:.6g}", f"{len(self.polygons)} piece{'s' * (len(self.polygons) > 1)}"]
        return f"Region({', '.join(facts)}, {'exact' if self.exact else 'from samples'})"
