"""Looks inside a family for plants that score worse than its vertices, as no theorem puts the worst on a vertex."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from robsyn.loops.scores import LOAD_SCORES, TIME_SCORES, badness
from robsyn.numerics.search import Climber, climb, exceeds
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.verification.scorers import Scorer
from robsyn.verification.sweep import Tried

_SCATTERED = 16
_ROUNDS, _FINEST_STEP = 16, 2e-3
# Scores that are often zero, and how far from it rounding leaves them.
_ROUNDING = {"overshoot": 1e-6, "undershoot": 1e-6, "steady_error": 1e-9}


def search_interior(scorer: Scorer, tried: Tried, deadline: Deadline, settled: Collection[str] = ()) -> Tried:
    """The plants tried, with the worst that a search finds from the worst plant of each score that is not `settled`."""
    climbers = [_climber(tried, name, tried.worst(name), patient=False) for name in tried.scores if name not in settled]
    scattered = np.random.default_rng(tried.seed).random((_SCATTERED, len(tried.family.names)))
    tried = replace(tried, searched=bool(settled) or any(each.value < np.inf for each in climbers))
    # Dynamic blocks have many coordinates, and their probes are too many to score in frequency and in time alike.
    in_time = [each for each in climbers if each.key in TIME_SCORES + LOAD_SCORES or not tried.family.dynamic_blocks]
    for group in (in_time, *([each] for each in climbers if all(each is not other for other in in_time))):
        climb(partial(_badness, scorer, deadline), group, deadline, _FINEST_STEP, _ROUNDS, scattered)
    tried = replace(tried, searched=tried.searched and not deadline.expired)
    if not (places := [each.place for each in climbers if each.moved]):
        return tried
    points = tried.family.from_unit(np.unique(places, axis=0))
    return tried.extended(points, scorer(points, tuple(tried.scores)))


def least_stable(scorer: Scorer, tried: Tried, deadline: Deadline) -> tuple[Array, float]:
    """The least stable member that fine searches from the worst plant tried and from the nominal one find."""
    climbers = [_climber(tried, "abscissa", index, patient=True) for index in {tried.worst("abscissa"), 0}]
    if tried.family.has_interior and tried.scores["abscissa"].max() < 0:
        climb(partial(_badness, scorer, deadline), climbers, deadline, finest=1e-9, rounds=200)
    worst = max(climbers, key=lambda each: each.value)
    return tried.family.from_unit(worst.place), worst.value


def with_worse(scorer: Scorer, tried: Tried, points: Array) -> Tried:
    """The plants tried, and those at these points that are worse in some score."""
    if not len(points):
        return tried
    scores = scorer(points, tuple(tried.scores))
    records = {name: badness(name, values).max() for name, values in tried.scores.items()}
    kept = np.any([exceeds(badness(name, scores[name]), records[name], _ROUNDING.get(name, 0)) for name in scores], 0)
    return tried.extended(points[kept], {name: values[kept] for name, values in scores.items()})


def _climber(tried: Tried, name: str, index: int, patient: bool) -> Climber:
    place, value = tried.family.to_unit(tried.point(index)), badness(name, tried.scores[name][index])
    return Climber(place, value, name, _ROUNDING.get(name, 0), patient)


def _badness(scorer: Scorer, deadline: Deadline, unit: Array, names: Collection[str]) -> dict[str, Array]:
    chunks = []
    for start in range(0, len(unit), scorer.chunk):
        chunks.append(scorer(scorer.family.from_unit(unit[start : start + scorer.chunk]), names))
        if deadline.expired:
            break
    return {name: badness(name, np.concatenate([chunk[name] for chunk in chunks])) for name in names}
