"""A discrete family as its image in s, on which a PID acts as that PID by Tustin's rule does on the family."""

from fractions import Fraction

import control
import numpy as np

from robsyn.models.bilinear import transfer_image
from robsyn.models.families.family import Family
from robsyn.models.transfer import Transfer
from robsyn.support.arrays import Array

# s/s, whose hidden mode no controller stabilises.
_HOPELESS = Transfer((Fraction(1), Fraction(0)), (Fraction(1), Fraction(0)))


class ImageFamily(Family):
    """`differentiated` says that the controller has an ideal derivative, and so a pole at z = -1."""

    has_delay = False
    shape = (1, 1)

    def __init__(self, family: Family, differentiated: bool = False) -> None:
        self.family, self.differentiated = family, differentiated
        self._freeze()

    names = property(lambda self: self.family.names)
    size = property(lambda self: self.family.size)
    has_interior = property(lambda self: self.family.has_interior)
    edges = property(lambda self: self.family.edges)

    def points(self, start: int, stop: int, seed: int = 0) -> Array:
        return self.family.points(start, stop, seed)

    def from_unit(self, unit: Array) -> Array:
        return self.family.from_unit(unit)

    def corners(self, rng: np.random.Generator, most: int = 1024) -> Array:
        return self.family.corners(rng, most)

    def exact_member(self, point: Array) -> Transfer:
        member = self.family.exact_member(point)
        image = transfer_image(member, self.family.dt)
        # A zero at z = -1 that meets a pole there leaves a closed-loop pole which the image would not show.
        has_zero, has_pole = (len(poly) < len(member.den) for poly in (image.num, image.den))
        return _HOPELESS if has_zero and (has_pole or self.differentiated) else image

    def member(self, point: Array) -> control.TransferFunction:
        return self.exact_member(point).system()


def in_s(family: Family, differentiated: bool = False) -> Family:
    return ImageFamily(family, differentiated) if family.dt else family
