"""The names of the scores, and the requirements that users put on them."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from robsyn.errors import InputError, lower_case_choice
from robsyn.models.numbers import real_number
from robsyn.models.weights import Weighting
from robsyn.support.arrays import Array

_FIRST_TIME_SCORES = ("iae", "ise", "itae", "overshoot", "settling_time", "peak_control", "steady_error")
TIME_SCORES = (*_FIRST_TIME_SCORES, "rise_time", "undershoot")
# What a run of a scenario gives: those, and the incidents that `verification.incidents` puts in words.
OF_RUNS = (*TIME_SCORES, "diverged_at", "unresolved_at", "oscillates_from")
LOAD_SCORES = ("load_iae", "load_ise", "load_peak")
OUTPUT_MARGINS = ("gain_margin", "phase_margin", "disk_margin", "delay_margin")
INPUT_MARGINS = tuple(f"{name}_input" for name in OUTPUT_MARGINS)
FLOORS = (*OUTPUT_MARGINS, *INPUT_MARGINS)
FREQUENCY_SCORES = ("ms", "mt", *FLOORS, "ms_input", "mt_input")
# This is the order of the columns in exported tables, so new scores go last.
SCORES = (
    *(*_FIRST_TIME_SCORES, "ms", "mt", "abscissa", "gain_margin", "phase_margin", *LOAD_SCORES),
    *("disk_margin", "delay_margin", "rise_time", "undershoot", "ms_input", "mt_input", *INPUT_MARGINS),
)
# The scores that need weights, and the argument that gives each its own.
NORMS = {"hinf_norm": "hinf", "h2_norm": "h2"}
LFT_SCORES = ("hinf_norm", "h2_norm", "abscissa")


def score_name(name: Any, known: Collection[str] = SCORES) -> str:
    norm = name.lower() if isinstance(name, str) else None
    if norm in NORMS and norm not in known and set(SCORES) <= set(known):
        raise InputError(
            f"The score {norm} needs weights. Give them as {NORMS[norm]}={{'S': W1, 'KS': W2}}, "
            f"or in a study as the table [{NORMS[norm]}]."
        )
    return lower_case_choice("score", name, known)


def scores_with(weights: Collection[Weighting]) -> tuple[str, ...]:
    """Every score of a loop u = C (r - y) that has these weights."""
    return (*SCORES, *(name for name, norm in NORMS.items() if any(weight.norm == norm for weight in weights)))


def read_requirements(require: Any, known: Collection[str] = SCORES) -> dict[str, float]:
    """The limit on each score: a ceiling, or a floor for a margin."""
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
