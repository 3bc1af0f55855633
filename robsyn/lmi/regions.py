"""Regions of the left half-plane in which to confine closed-loop poles."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from robsyn.errors import InputError, unknown_name
from robsyn.models.accepted import Number, Range
from robsyn.models.numbers import as_list, is_list, positive_number, real_number
from robsyn.support.plotting import GREEN, axes


class Disk(NamedTuple):
    """The points within `radius` of a `center` on the real axis."""

    radius: float
    center: float


@dataclass(frozen=True, repr=False)
class Region:
    """The stable poles with at least this `decay` rate and `damping` ratio, and within `radius` of the origin.

    They also lie in each of the disks in `off_center`. Build one with `decay`, `damping` and `disk`, and join them
    with `&`.
    """

    decay: float = 0.0
    damping: float = 0.0
    radius: float = math.inf
    off_center: tuple[Disk, ...] = ()

    def __post_init__(self) -> None:
        # Disks that overlap inside the unit circle suit a discrete plant, so only a continuous one refuses them.
        lows, highs = zip((-1, 1), *((center - radius, center + radius) for radius, center in self.disks), strict=True)
        if self.damping or not self.off_center or max(lows) >= min(highs):
            self._require_pole_in_s()

    def _require_pole_in_s(self) -> None:
        # A region is convex and symmetric, so it is empty if it holds no real pole.
        if self.speeds[0] < self.speeds[1]:
            return
        if self.off_center:
            raise InputError(
                f"The pole region is empty: no stable pole lies inside {self}. A disk's center is a point on the real "
                "axis, such as -1. Move it or widen the disk."
            )
        raise InputError(
            f"The pole region is empty: no pole decays faster than {self.decay:g} and lies within "
            f"{self.radius:g} of the origin. Lower the decay rate or widen the disk."
        )

    def __and__(self, other: "RegionLike") -> "Region":
        other = as_region(other, in_s=False)
        limits = max(self.decay, other.decay), max(self.damping, other.damping), min(self.radius, other.radius)
        return Region(*limits, tuple(sorted({*self.off_center, *other.off_center})))

    __rand__ = __and__

    @property
    def disks(self) -> tuple[Disk, ...]:
        return (Disk(self.radius, 0.0), *self.off_center) if self.radius < math.inf else self.off_center

    @property
    def speeds(self) -> tuple[float, float]:
        """The least and the greatest speed of a real pole in the region."""
        slowest = max([self.decay, *(-center - radius for radius, center in self.off_center)])
        return slowest, min((radius - center for radius, center in self.disks), default=math.inf)

    @property
    def settings(self) -> dict[str, float | list[float]]:
        """The limits that are set, as the mapping that `region=` accepts."""
        limits = {"decay": self.decay, "damping": self.damping, "disk": self.radius}
        settings: dict[str, float | list[float]] = {name: x for name, x in limits.items() if 0 < x < math.inf}
        if self.off_center:
            for name, values in zip(("disk", "center"), zip(*self.disks, strict=True), strict=True):
                settings[name] = list(values) if len(values) > 1 else values[0]
        return settings

    def __repr__(self) -> str:
        parts = [f"{name}({value:g})" for name, value in (("decay", self.decay), ("damping", self.damping)) if value]
        parts += [f"disk({r:g}, center={center:g})" if center else f"disk({r:g})" for r, center in self.disks]
        return " & ".join(parts) or "decay(0)"

    def contains(self, poles: ArrayLike) -> bool:
        """Whether every one of these poles is in the region."""
        poles = np.asarray(poles, dtype=complex)
        rate, in_disks = -poles.real, all(np.all(np.abs(poles - center) <= radius) for radius, center in self.disks)
        return in_disks and bool(np.all((rate > 0) & (rate >= self.decay) & (rate >= self.damping * np.abs(poles))))

    def in_units_of(self, rate: float) -> "Region":
        """The same region when poles are measured in multiples of this rate."""
        disks = tuple(Disk(radius / rate, center / rate) for radius, center in self.off_center)
        return Region(self.decay / rate, self.damping, self.radius / rate, disks)

    def nearest_speed(self, speed: float) -> float:
        """The speed nearest to this one at which a real pole lies well inside the region."""
        slowest, fastest = self.speeds
        room = min(2.0, (fastest / slowest) ** 0.5) if slowest else 2.0
        return min(max(speed, slowest * room), fastest / room)

    def plot(self, ax: Axes | None = None) -> Any:
        """Shade the region within the present limits of the axes; empty axes get limits that show it."""
        ax, (slowest, fastest) = axes(ax), self.speeds
        if not ax.has_data() and ax.get_autoscale_on():
            reach = 1.15 * fastest if fastest < math.inf else 5 * slowest or 1.0
            ax.set(xlim=(-reach, 0.15 * reach), ylim=(-reach, reach), xlabel="Real part", ylabel="Imaginary part")
        xlim, ylim = ax.get_xlim(), ax.get_ylim()
        left, right = max(min(xlim), -fastest), min(max(xlim), -slowest)
        # Cosine spacing keeps the disk's edge smooth where it is steep.
        real = left + max(right - left, 0) * (1 - np.cos(np.linspace(0, np.pi, 400))) / 2
        height = np.full_like(real, 2 * np.abs(ylim).max())
        for radius, center in self.disks:
            height = np.minimum(height, np.sqrt(np.maximum(radius**2 - (real - center) ** 2, 0)))
        if self.damping:
            height = np.minimum(height, -real * math.tan(math.acos(self.damping)))
        ax.fill_between(real, -height, height, color=GREEN, alpha=0.15, linewidth=0, label=repr(self))
        ax.set(xlim=xlim, ylim=ylim)
        return ax


RegionLike = Region | Mapping[str, Range | Mapping[str, Number]] | None


def decay(rate: Number) -> Region:
    """The poles whose real part is at most -rate, so that every mode dies out at least as fast as exp(-rate*t).

    Parameters
    ----------
    rate : float

    Returns
    -------
    Region

    Raises
    ------
    InputError
        If the rate is negative.

    Examples
    --------
    >>> region = decay(0.1) & damping(0.5) & disk(50)
    >>> region.contains([-1 + 1j, -20]), region.contains([-1 + 2j])
    (True, False)
    """
    value = real_number(rate, "The decay rate")
    if value < 0:
        raise InputError(f"The decay rate must not be negative: for poles left of {value:g}, write decay({-value:g}).")
    return Region(decay=value)


def damping(ratio: Number) -> Region:
    """The poles whose damping ratio is at least this: a sector around the negative real axis.

    Parameters
    ----------
    ratio : float

    Returns
    -------
    Region

    Raises
    ------
    InputError
        Unless 0 <= ratio < 1.

    Examples
    --------
    >>> damping(0.7).contains([-1 + 1j]), damping(0.8).contains([-1 + 1j])
    (True, False)
    """
    value = real_number(ratio, "The damping ratio")
    if not 0 <= value < 1:
        empty = " The pole region would have an empty interior." if value >= 1 else ""
        raise InputError(f"The damping ratio must be at least 0 and below 1, not {value:g}.{empty}")
    return Region(damping=value)


def disk(radius: Number, center: Number = 0.0) -> Region:
    """The stable poles within a distance of a point on the real axis, which keeps a controller from being too fast.

    Parameters
    ----------
    radius : float
    center : float
        The origin by default. Around a negative center, a disk also sets a least decay rate and damping.
        For a discrete plant the disk is in z.

    Returns
    -------
    Region

    Raises
    ------
    InputError
        If the disk holds no stable pole.

    Examples
    --------
    >>> disk(0.5, center=-1).contains([-1.2 + 0.3j]), disk(0.5, center=-1).contains([-0.4])
    (True, False)
    """
    size, middle = positive_number(radius, "The radius of the disk"), real_number(center, "The center of the disk")
    return Region(off_center=(Disk(size, middle),)) if middle else Region(radius=size)


def as_region(value: RegionLike, in_s: bool = True) -> Region:
    """A region, from a region, a mapping such as {"decay": 0.1, "damping": 0.5}, or None for every stable pole."""
    region = _read_region(value)
    if in_s:
        region._require_pole_in_s()
    return region


def _read_region(value: RegionLike) -> Region:
    if value is None:
        return Region()
    if isinstance(value, Region):
        return value
    if not isinstance(value, Mapping):
        raise InputError(
            "region must be built from decay, damping and disk, or be a mapping such as "
            f"{{'decay': 0.1, 'damping': 0.5}}, not {value!r:.80}."
        )
    given: Mapping[str, Any] = value
    _require_known(value, "kind of pole region", ("decay", "damping", "disk", "center"))
    parts = [kind(given[kind.__name__]) for kind in (decay, damping) if kind.__name__ in given]
    return reduce(Region.__and__, parts + _disks(value), Region())


def _disks(value: Mapping[str, Any]) -> list[Region]:
    """The disks of a mapping: "disk" and "center" are numbers or lists, or "disk" maps the arguments of `disk`."""
    name = "disk"
    if isinstance(value.get(name), Mapping) and "center" not in value:
        value, name = value[name], "radius"
        _require_known(value, "key of disk", ("radius", "center"))
    if name not in value:
        if "center" in value or name == "radius":
            raise InputError(f"The region's disk needs a radius, under the key {name!r}.")
        return []
    radii = as_list(value[name], name) if is_list(value[name]) else [value[name]]
    center = value.get("center", 0)
    centers = as_list(center, "center") if is_list(center) else [center] * len(radii)
    if len(centers) != len(radii):
        raise InputError(f"center must list one number for each disk, but has {len(centers)} for {len(radii)}.")
    return list(map(disk, radii, centers))


def _require_known(value: Mapping[str, Any], what: str, known: tuple[str, ...]) -> None:
    for name in value:
        if name not in known:
            raise unknown_name(what, name, known)
