"""The members of a dynamic block that a point can name, and how fixed systems are joined.

A section (g, T) is g (1 - T s)/(1 + T s) with T >= 0. It is stable, its gain is |g| at every frequency, and with
T = 0 it is the constant g. A scalar block is one section. A full block is a column of sections times a row of them.
"""

from collections.abc import Sequence

from flint import fmpq, fmpq_mat, fmpq_poly

from robsyn.exact.budget import check_size
from robsyn.exact.systems import Model, Ratio, Unsuitable, blocks

Shape = tuple[int, int]
SCALAR = (1, 1)
# A float has at most about 1,100 bits as a fraction.
_COORDINATE_BITS = 2_000


def coordinates(shape: Shape) -> int:
    """How many entries of a point belong to a block."""
    return 2 if shape == SCALAR else 2 * sum(shape)


def split(point: Sequence[fmpq], shapes: Sequence[Shape]) -> tuple[Sequence[fmpq], list[Sequence[fmpq]]]:
    """What comes before the coordinates of these blocks, which end the point; and those of each block."""
    start = len(point) - sum(map(coordinates, shapes))
    if start < 0:
        raise Unsuitable("the witness is not a member of the family")
    first, parts = point[:start], []
    for shape in shapes:
        parts.append(point[start : (start := start + coordinates(shape))])
    return first, parts


def squared_norm(part: Sequence[fmpq], shape: Shape) -> fmpq:
    squares = [gain**2 for gain in part[0::2]]
    return squares[0] if shape == SCALAR else sum(squares[: shape[0]]) * sum(squares[shape[0] :])


def require_contractions(parts: Sequence[Sequence[fmpq]], shapes: Sequence[Shape]) -> None:
    for part, shape in zip(parts, shapes, strict=True):
        check_size("the size of a dynamic member in bits", max(map(fmpq.height_bits, part)), _COORDINATE_BITS)
        if min(part[1::2]) < 0 or squared_norm(part, shape) > 1:
            raise Unsuitable("the witness is not a member of the family: a dynamic block is unstable or too large")


def sections(part: Sequence[fmpq]) -> list[Ratio]:
    pairs = zip(part[0::2], part[1::2], strict=True)
    return [Ratio(fmpq_poly([gain, -gain * lag]), fmpq_poly([1, lag if gain else 0])) for gain, lag in pairs]


def in_series(first: Model, second: Model) -> Model:
    """The proper system in which the first drives the second. Its states are those of the second, then the first."""
    a = blocks([[second.a, second.b * first.c], [fmpq_mat(first.a.nrows(), second.a.nrows()), first.a]])
    d = second.d * first.d
    return Model(a, blocks([[second.b * first.d], [first.b]]), blocks([[second.c, second.d * first.c]]), d, 0 * d)


def in_parallel(first: Model, second: Model) -> Model:
    n, m = first.a.nrows(), second.a.nrows()
    a = blocks([[first.a, fmpq_mat(n, m)], [fmpq_mat(m, n), second.a]])
    return Model(a, blocks([[first.b], [second.b]]), blocks([[first.c, second.c]]), first.d + second.d, first.e)
