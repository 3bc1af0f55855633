"""What can go wrong in a run of a scenario. A sweep collects each as a column that is finite where it happened."""

from dataclasses import replace

import numpy as np

from robsyn.models.families.family import Family
from robsyn.support.arrays import Array
from robsyn.support.display import shown
from robsyn.verification.sweep import Tried

_SENTENCES = {
    "diverged_at": "diverged, first at t = {value:.4g} for {place}.",
    "unsettled_at": "did not settle by t = {value:.4g}, among them that of {place}.",
    "oscillates_from": "have an oscillation that does not die out, among them that of {place}, from t = {value:.4g}.",
    "unresolved_at": "have scores that still changed at {value:,.0f} time steps, so they cannot be trusted. "
    "Shorten the scenario, or allow more time.",
}


def without_incidents(tried: Tried) -> tuple[Tried, tuple[str, ...]]:
    """The scores alone, and a sentence for each kind of incident. Any of them fails verification."""
    faults = []
    for name, sentence in _SENTENCES.items():
        if name in tried.scores and (count := np.isfinite(tried.scores[name]).sum()):
            first = int(tried.scores[name].argmin())
            what = sentence.format(
                value=tried.scores[name][first], place=place(tried.family, first, tried.point(first))
            )
            faults.append(f"{count} of {len(tried)} runs {what}")
    scores = {name: values for name, values in tried.scores.items() if name not in _SENTENCES}
    return replace(tried, scores=scores), tuple(faults)


def place(family: Family, number: int, point: Array) -> str:
    return f"{family.label(number)} ({shown(family.named(point), 6)})" if number else "the nominal plant"
