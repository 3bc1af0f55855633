"""The names of the scores, and the requirements that users put on them."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from robsyn.errors import InputError, lower_case_choice
from robsyn.models.numbers import real_number
from robsyn.support.arrays import Array

TIME_SCORES = ("iae", "ise", "itae", "overshoot", "settling_time", "peak_control", "steady_error")
LOAD_SCORES = ("load_iae", "load_ise", "load_peak")
FLOORS = ("gain_margin", "phase_margin")
FREQUENCY_SCORES = ("ms", "mt", *FLOORS)
SCORES = (*TIME_SCORES, "ms", "mt", "abscissa", *FLOORS, *LOAD_SCORES)
LFT_SCORES = ("hinf_norm", "h2_norm", "abscissa")


def score_name(name: Any, known: Collection[str] = SCORES) -> str:
    return lower_case_choice("score", name, known)


def read_requirements(require: Any, known: Collection[str] = SCORES) -> dict[str, float]:
    """The limit on each score: a ceiling, or a floor for the two margins."""
    if require is not None and not isinstance(require, Mapping):
        raise InputError(f"require must map scores to limits, as in {{'ms': 2}}, not {require!r:.80}.")
    return {score_name(name, known): real_number(limit, f"require.{name}") for name, limit in (require or {}).items()}


def badness(name: str, values: Any) -> Any:
    """The values, signed so that higher is worse."""
    return -values if name in FLOORS else values


def unstable_scores(names: Collection[str], count: int) -> dict[str, Array]:
    """What an unstable loop scores: no margin, and infinity for the rest."""
    return {name: np.full(count, 0.0 if name in FLOORS else np.inf) for name in names}


def columns(rows: list[dict[str, Any]], names: Collection[str]) -> dict[str, Array]:
    return {name: np.array([row[name] for row in rows], dtype=float) for name in names}
