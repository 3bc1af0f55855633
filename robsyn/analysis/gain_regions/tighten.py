"""Stabilising sets of a family that no short list of plants decides.

The set is drawn for a few members. Controllers inside it are then tried on many more, the members that they fail
to stabilise join the few, and the set is drawn again.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from robsyn.loops.root_count import failures, loops_at_once
from robsyn.models.families.family import Family
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.numerics.search import around
from robsyn.support.arrays import Array, Mask
from robsyn.support.deadline import Deadline, OutOfTime

Drawn = TypeVar("Drawn")

MOST_AT_ONCE = 260
ROUNDS = 8
FIRST_MEMBERS = 16
ADDED_PER_ROUND = 12
# Loops tried in one round. A test with dead time costs some twenty times more.
LOOPS, LOOPS_WITH_DELAY = 400_000, 40_000
# A polytope's members each cost two sets of eigenvalues.
_MEMBERS_AT_ONCE = 256


@dataclass(frozen=True)
class Found(Generic[Drawn]):
    """A stabilising set, the members that it was drawn for, and whether a theorem makes it the whole family's."""

    drawn: Drawn
    members: tuple[Transfer, ...]
    exact: bool


def pid_batch(kp: Array, ki: Array, kd: Array) -> TransferBatch:
    """Ideal PID controllers, one a row."""
    return TransferBatch(np.column_stack([kd, kp, ki]), np.tile([1.0, 0.0], (len(kp), 1)), np.zeros(len(kp)))


def for_family(
    plant: Family,
    draw: Callable[[Sequence[Transfer]], Drawn],
    probes: Callable[[Drawn], TransferBatch],
    first_order: bool,
    deadline: Deadline,
    seed: int,
) -> Found[Drawn]:
    """The set for a whole family. Sixteen plants decide a `first_order` controller (Barmish et al., 1992)."""
    deciding = tuple(dict.fromkeys((first_order and plant.sixteen) or plant.listed))
    if not 0 < len(deciding) <= MOST_AT_ONCE:
        return _tightened(plant, draw, probes, deadline, seed)
    if len(deciding) <= 4 * FIRST_MEMBERS:
        return Found(draw(deciding), deciding, True)
    # A few members cost little beside all, and give a result even if the time runs out.
    few = deciding[:: len(deciding) // FIRST_MEMBERS]
    found = Found(draw(few), few, False)
    with suppress(OutOfTime):
        found = Found(draw(deciding), deciding, True)
    return found


def _tightened(
    plant: Family,
    draw: Callable[[Sequence[Transfer]], Drawn],
    probes: Callable[[Drawn], TransferBatch],
    deadline: Deadline,
    seed: int,
) -> Found[Drawn]:
    """The set that `draw` gives for members enough that none sampled is unstable under its `probes`."""
    rng = np.random.default_rng(seed)
    points = rng.permutation(corners := plant.corners(rng))[:FIRST_MEMBERS]
    chosen = list(plant.sixteen or map(plant.exact_member, plant.from_unit(points)))
    drawn = draw(chosen)
    # Whenever the time runs out, the last set that was drawn holds for its members.
    with suppress(OutOfTime):
        for _ in range(ROUNDS):
            if deadline.expired or not len(controllers := probes(drawn)):
                break
            controllers = controllers[~failures(TransferBatch.of(chosen), controllers, deadline).any(axis=0)]
            if not len(controllers):
                break
            count = min((LOOPS_WITH_DELAY if plant.has_delay else LOOPS) // len(controllers), 8000) // 2 + 1
            pool = np.vstack([corners, plant.spread(count, rng), around(points, count, rng)])
            culprits = pool[_fewest_covering(_failures_in_time(plant, pool, controllers, deadline))]
            if not len(culprits):
                break
            points = np.vstack([points[-ADDED_PER_ROUND:], culprits])
            more = [*chosen, *map(plant.exact_member, deadline.checked(plant.from_unit(culprits)))]
            drawn, chosen = draw(more), more
    return Found(drawn, tuple(dict.fromkeys(chosen)), False)


def _failures_in_time(plant: Family, pool: Array, controllers: TransferBatch, deadline: Deadline) -> Mask:
    """A row of `failures` for as many members of the pool as the time allows."""
    failed, size = [], min(loops_at_once(plant.sample(pool[:1])) // len(controllers) + 1, _MEMBERS_AT_ONCE)
    for start in range(0, len(pool), size):
        failed.append(failures(plant.sample(pool[start : start + size]), controllers, deadline))
        if deadline.expired:
            break
    return np.vstack(failed)


def _fewest_covering(failed: Mask) -> list[int]:
    """A few rows that between them fail wherever any does, chosen greedily."""
    rows: list[int] = []
    while failed.any() and len(rows) < ADDED_PER_ROUND:
        rows.append(int(failed.sum(axis=1).argmax()))
        failed = failed & ~failed[rows[-1]]
    return rows
