"""The one search for a worst member: a pattern search in the unit cube, which a family maps onto its members."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# A relative gain below this is within the accuracy of the scores.
_LEAST_GAIN = 5e-5
# Each start of `highest` costs four probes an axis in every round, so that many axes get fewer starts.
_MOST_STARTS, _MOST_AXES = 4, 64


@dataclass
class Climber:
    """The highest value so far of the measure called `key`, and its place. A gain below `rounding` is none.

    One that is not `patient` stops unless its first probes gain.
    """

    place: Array
    value: float
    key: str = ""
    rounding: float = 0.0
    patient: bool = True
    step: float = 0.5
    moved: bool = False


def exceeds(values: Array | float, record: float, rounding: float = 0.0) -> Array:
    return np.greater(values, record + (_LEAST_GAIN * abs(record) + rounding if np.isfinite(record) else 0))


def climb(
    measure: Callable[[Array, Collection[str]], Mapping[str, Array]],
    climbers: Sequence[Climber],
    deadline: Deadline,
    finest: float,
    rounds: int,
    scattered: Array | Sequence[Array] = (),
) -> None:
    """Move each climber uphill, with steps that shrink to `finest`. The first round also tries `scattered` points.

    Climbers of different measures share their probes. `measure` may leave out the last points when time runs out.
    """
    for round_ in range(rounds):
        active = [each for each in climbers if each.step >= finest and each.value < np.inf]
        if not active or deadline.expired:
            return
        probes = [_probes(each.place, each.step, 0.25 if round_ else 0.1) for each in active]
        units, index = np.unique(np.vstack([*probes, *scattered[: 0 if round_ else None]]), axis=0, return_inverse=True)
        rows, measured = (
            np.split(index.ravel(), np.cumsum(list(map(len, probes)))),
            measure(units, {each.key for each in active}),
        )
        for climber in active:
            owners = zip([*active, None], rows, strict=True)
            seen = np.concatenate([own for by, own in owners if by is None or by is climber or by.key != climber.key])
            values = np.append(measured[climber.key], np.full(len(units), -np.inf))[seen]
            if exceeds(values.max(), climber.value, climber.rounding):
                climber.value, climber.place, climber.moved = values.max(), units[seen[values.argmax()]], True
            else:
                climber.step /= 8 if climber.moved or climber.patient else np.inf


def highest(measure: Callable[[Array], Array], starts: Array, deadline: Deadline, finest: float, rounds: int) -> Array:
    """The places that the best few of the starts climb to, highest first."""
    values, count = measure(starts), np.clip(_MOST_AXES // max(starts.shape[1], 1), 1, _MOST_STARTS)
    climbers = [Climber(starts[index], values[index]) for index in np.argsort(-values, kind="stable")[:count]]
    climb(lambda units, _: {"": measure(units)}, climbers, deadline, finest, rounds if starts.size else 0)
    return np.array([each.place for each in sorted(climbers, key=lambda each: -each.value)])


def _probes(place: Array, step: float, fine: float) -> Array:
    """Steps of two sizes, both ways along each axis, that stay in the unit cube."""
    moves = np.concatenate([size * np.eye(len(place)) for size in (step, -step, fine * step, -fine * step)])
    probes = np.clip(place + moves, 0, 1)
    return probes[(probes != place).any(axis=1)]


def around(centres: Array, count: int, rng: np.random.Generator) -> Array:
    """Random points near these, at every distance. Many coordinates stay put, so that a search can follow an edge."""
    chosen = centres[rng.integers(len(centres), size=count)]
    steps = rng.normal(size=chosen.shape) * 10 ** rng.uniform(-3, -0.5, (count, 1))
    return np.clip(chosen + steps * (rng.random(chosen.shape) < 0.6), 0, 1)
