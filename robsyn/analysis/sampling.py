"""Members of a single-loop family, each named by a point of the unit cube, for searches that can only sample it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from robsyn.analysis.segments import SEGMENTS
from robsyn.models.interval import IntervalPlant
from robsyn.models.members import members_of
from robsyn.models.plant import BoxPlant, LinearPlant, Plant
from robsyn.models.plant_set import PlantSet
from robsyn.models.polytope import PolytopicPlant
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.support.arrays import Array

_POINTS_PER_SEGMENT = 65


@dataclass(frozen=True)
class Sampler:
    """A family as a map from the unit cube. `corners` are its likeliest extremes, and `edges` the next likeliest."""

    transfer: Callable[[Array], Transfer]
    batch: Callable[[Array], TransferBatch]
    corners: Array
    edges: Array

    def spread(self, count: int, rng: np.random.Generator) -> Array:
        """The corners and edges, and `count` more: half anywhere, and half with most coordinates at a bound."""
        points = rng.random((count, self.corners.shape[1]))
        pinned = rng.random(points.shape) < 0.75
        pinned[::2] = False
        return np.vstack([self.corners, self.edges, np.where(pinned, points.round(), points)])

    def around(self, centres: Array, count: int, rng: np.random.Generator) -> Array:
        """Points near these, at every distance. Many coordinates stay put, so that a search can follow an edge."""
        chosen = centres[rng.integers(len(centres), size=count)]
        steps = rng.normal(size=chosen.shape) * 10 ** rng.uniform(-3, -0.5, (count, 1))
        return np.clip(chosen + steps * (rng.random(chosen.shape) < 0.6), 0, 1)


def fixed_members(plant: LinearPlant) -> tuple[Transfer, ...]:
    """All the members, nominal first, if they are finitely many; otherwise none."""
    if isinstance(plant, PlantSet):
        return plant.transfers
    alone = (
        len(plant.vertices()) == 1
        if isinstance(plant, PolytopicPlant)
        else isinstance(plant, BoxPlant) and not plant.box.dimension
    )
    return (Transfer.of(plant.nominal),) if alone else ()


def stands_for_more(plant: object) -> bool:
    """Whether its linear form is only a sample of it, as an uncertain nonlinear plant's vertices are."""
    return isinstance(plant, Plant) and not isinstance(plant, LinearPlant) and len(fixed_members(plant.linear())) > 1


def sampler_of(plant: LinearPlant, rng: np.random.Generator, most_corners: int = 1024) -> Sampler:
    if isinstance(plant, BoxPlant):
        return _of_box(plant, rng, most_corners)
    if isinstance(plant, PolytopicPlant):
        return _of_polytope(plant)
    return _of_list(fixed_members(plant))


def _of_box(plant: BoxPlant, rng: np.random.Generator, most_corners: int) -> Sampler:
    box = plant.box
    if box.vertex_count <= most_corners:
        corners = box.to_unit(box.vertices()).round()
    else:
        corners = rng.integers(2, size=(most_corners, box.dimension)).astype(float)
    edges = _on_segments(plant) if isinstance(plant, IntervalPlant) else np.empty((0, box.dimension))
    return Sampler(_exact_member(plant), lambda points: plant.batch(box.from_unit(points)), corners, edges)


def _exact_member(plant: LinearPlant) -> Callable[[Array], Transfer]:
    members = members_of(plant)
    return lambda point: Transfer.of(members.member(members.from_unit(point)))


def _on_segments(plant: IntervalPlant) -> Array:
    first, second = plant.box.to_unit(plant.kharitonov_points).round()[SEGMENTS.T]
    share = np.linspace(0, 1, _POINTS_PER_SEGMENT)[:, None, None]
    return np.unique(np.vstack(list(first + share * (second - first))), axis=0)


def _of_polytope(plant: PolytopicPlant) -> Sampler:
    corners = np.eye(len(plant.vertices()))
    weights, transfer = members_of(plant).from_unit, _exact_member(plant)

    def batch(points: Array) -> TransferBatch:
        a, b, c, d = (np.tensordot(weights(points), matrices, 1) for matrices in plant.matrices)
        # The probe is sized like A, so that the difference of the two polynomials does not drown in their rounding.
        size = np.abs(a).max(initial=0) / np.abs(b @ c).max() if a.any() and (b @ c).any() else 1.0
        den = _characteristic(a)
        num = (_characteristic(a - size * b @ c) - den) / size + d[:, 0] * den
        return TransferBatch(num[:, -max(map(len, shapes)) :], den, np.zeros(len(points)))

    shapes = [transfer(point).num for point in (*corners, np.arange(1.0, len(corners) + 1) ** 0.5)]
    pairs = list(combinations(corners, 2))[:256]
    edges = np.array([a + share * (b - a) for a, b in pairs for share in (0.25, 0.5, 0.75)]).reshape(-1, len(corners))
    return Sampler(transfer, batch, corners, edges)


def _characteristic(a: Array) -> Array:
    poly = np.ones((len(a), 1), dtype=complex)
    for root in np.linalg.eigvals(a).T:
        poly = np.pad(poly, ((0, 0), (0, 1))) - root[:, None] * np.pad(poly, ((0, 0), (1, 0)))
    return poly.real


def _of_list(transfers: tuple[Transfer, ...]) -> Sampler:
    everyone = TransferBatch.of(transfers)

    def index(points: Array) -> Array:
        return np.rint(points[..., 0] * (len(transfers) - 1)).astype(int)

    return Sampler(
        lambda point: transfers[int(index(point))],
        lambda points: everyone[index(points)],
        np.linspace(0, 1, len(transfers))[:, None],
        np.empty((0, 1)),
    )
