"""Pole regions of a discrete loop, which are disks in z, and their images in s."""

import math
from functools import reduce

from robsyn.errors import InputError
from robsyn.lmi.regions import Disk, Region, RegionLike, as_region


def disks_in_z(region: RegionLike, period: float) -> tuple[Disk, ...]:
    """Those that constrain a stable pole. A decay rate is the disk of radius exp(-rate*period)."""
    given = as_region(region, in_s=False)
    if given.damping:
        raise InputError("In discrete time a pole region is made of disks and a decay rate. Replace damping by a disk.")
    disks = (*given.disks, Disk(math.exp(-given.decay * period), 0.0))
    if max(center - radius for radius, center in disks) >= min(center + radius for radius, center in disks):
        raise InputError(f"The pole region is empty: no point inside the unit circle lies in {given}.")
    return tuple(disk for disk in disks if disk.radius < 1 + abs(disk.center))


def image_region(disks: tuple[Disk, ...], period: float) -> Region:
    """A disk about a real point is known by its two ends, and so is its image."""

    def image(radius: float, center: float) -> Region:
        if center - radius < -1:
            raise InputError(f"The disk of radius {radius:g} reaches past the unit circle. Keep it inside.")
        low, high = (
            2 / period * (z - 1) / (z + 1) if z > -1 else -math.inf for z in (center - radius, center + radius)
        )
        if low == -math.inf:
            return Region(decay=max(-high, 0))
        return Region(off_center=(Disk((high - low) / 2, (high + low) / 2),))

    return reduce(Region.__and__, (image(*disk) for disk in disks), Region())


def require_origin(disks: tuple[Disk, ...]) -> None:
    """The H2 norm is that of the image after a lag, whose pole no feedback moves from z = 0."""
    if any(abs(center) >= radius for radius, center in disks):
        raise InputError(
            "With an H2 norm, output feedback in discrete time needs disks that hold z = 0. Widen the disk."
        )
