"""Looks inside a family for plants that score worse than its vertices, as no theorem puts the worst on a vertex."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from robsyn.support.arrays import Array, Mask
from robsyn.support.deadline import Deadline
from robsyn.verification.scorers import Scorer
from robsyn.verification.scoring import badness
from robsyn.verification.sweep import Tried

_SCATTERED = 16
_ROUNDS, _FINEST_STEP = 16, 2e-3
_FINEST_STEP_TO_AXIS = 1e-9
# Smaller gains than these are within the accuracy of the scores.
_RELATIVE_GAIN, _ROUNDING = 5e-5, {"overshoot": 1e-6, "steady_error": 1e-9}


def search_interior(scorer: Scorer, tried: Tried, seed: int, deadline: Deadline) -> Tried:
    """The plants tried, with the worst that a pattern search from each score's worst plant finds."""
    members = tried.members
    worst = {name: tried.worst(name) for name in tried.scores}
    records = {name: badness(name, tried.scores[name][index]) for name, index in worst.items()}
    places = {name: members.to_unit(tried.point(index)) for name, index in worst.items() if records[name] < np.inf}
    steps, moved = dict.fromkeys(places, 0.5), set()
    scattered = np.random.default_rng(seed).random((_SCATTERED, len(members.names)))
    for round_ in range(_ROUNDS):
        if not steps or deadline.expired:
            break
        probes = [_probes(places[name], step, fine=0.1 if round_ == 0 else 0.25) for name, step in steps.items()]
        units = np.unique(np.vstack([*probes, scattered[: 0 if round_ else None]]), axis=0)
        scores = _score_in_chunks(scorer, members.from_unit(units), tuple(steps), deadline)
        for name, values in scores.items():
            values = badness(name, values)
            if _is_worse(name, values.max(), records[name]):
                records[name], places[name] = values.max(), units[values.argmax()]
                moved.add(name)
            else:
                steps[name] /= 8
            if name not in moved or steps[name] < _FINEST_STEP or records[name] == np.inf:
                del steps[name]
    tried = replace(tried, searched=bool(places) and not deadline.expired)
    if not moved:
        return tried
    points = members.from_unit(np.unique([places[name] for name in moved], axis=0))
    return tried.extended(points, scorer(points, tuple(tried.scores)))


def least_stable(scorer: Scorer, tried: Tried, deadline: Deadline) -> tuple[Array, float]:
    """The least stable member that fine searches from the worst plant tried and from the nominal one find."""
    members, found = tried.members, []
    for index in dict.fromkeys([tried.worst("abscissa"), 0]):
        place, record, step = members.to_unit(tried.point(index)), tried.scores["abscissa"][index], 0.25
        while members.has_interior and record < 0 and step > _FINEST_STEP_TO_AXIS and not deadline.expired:
            units = _probes(place, step, fine=0.25)
            values = _score_in_chunks(scorer, members.from_unit(units), ["abscissa"], deadline)["abscissa"]
            if _is_worse("abscissa", values.max(), record):
                record, place = values.max(), units[values.argmax()]
            else:
                step /= 8
        found.append((members.from_unit(place), float(record)))
    return max(found, key=lambda pair: pair[1])


def with_worse(scorer: Scorer, tried: Tried, points: Array) -> Tried:
    """The plants tried, and those at these points that are worse in some score."""
    if not len(points):
        return tried
    scores = scorer(points, tuple(tried.scores))
    worse = [_is_worse(name, badness(name, scores[name]), badness(name, tried.scores[name]).max()) for name in scores]
    kept = np.any(worse, axis=0)
    return (
        tried.extended(points[kept], {name: values[kept] for name, values in scores.items()}) if kept.any() else tried
    )


def _is_worse(name: str, values: Array, record: float) -> Mask:
    margin = _RELATIVE_GAIN * abs(record) + _ROUNDING.get(name, 0) if np.isfinite(record) else 0
    return values > record + margin


def _probes(place: Array, step: float, fine: float) -> Array:
    """Steps of two sizes, both ways along each axis, that stay in the unit cube."""
    moves = np.concatenate([size * np.eye(len(place)) for size in (step, -step, fine * step, -fine * step)])
    probes = np.clip(place + moves, 0, 1)
    return probes[(probes != place).any(axis=1)]


def _score_in_chunks(scorer: Scorer, points: Array, names: Collection[str], deadline: Deadline) -> dict[str, Array]:
    chunks, size = [], scorer.chunk
    for start in range(0, len(points), size):
        chunks.append(scorer(points[start : start + size], names))
        if deadline.expired:
            break
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in names}
