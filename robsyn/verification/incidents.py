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
    "oscillates_from": "have an oscillation that does not die out or an error that keeps growing, as far as the time "
    "allowed them to be followed; among them that of {place}, from t = {value:.4g}.",
    "stuck_at": "come to rest away from a set-point that the plant can hold; that of {place} is {value:.4g} from it.",
    "unresolved_at": "have scores that still changed at {value:,.0f} time steps, so they cannot be trusted. "
    "Shorten the scenario, or allow more time.",
}
# A slow loop, or one without integral action, may be what the user wants, so these fail nothing.
_NOTES = {"off_setpoint_at": "did not settle at the set-point by t = {value:.4g}, among them that of {place}."}


def without_incidents(tried: Tried) -> tuple[Tried, tuple[str, ...]]:
    """The scores alone, and a sentence for each kind of incident. Any of them fails verification."""
    scores = {name: values for name, values in tried.scores.items() if name not in _SENTENCES | _NOTES}
    return replace(tried, scores=scores), _in_words(tried, _SENTENCES)


def notes_on_runs(tried: Tried) -> tuple[str, ...]:
    return _in_words(tried, _NOTES)


def _in_words(tried: Tried, sentences: dict[str, str]) -> tuple[str, ...]:
    found = []
    for name, sentence in sentences.items():
        if name in tried.scores and (count := np.isfinite(tried.scores[name]).sum()):
            first = int(tried.scores[name].argmin())
            what = sentence.format(
                value=tried.scores[name][first], place=place(tried.family, first, tried.point(first))
            )
            found.append(f"{count} of {len(tried)} runs {what}")
    return tuple(found)


def place(family: Family, number: int, point: Array) -> str:
    if family.labels:
        return family.label(number)
    return f"{family.label(number)} ({shown(family.named(point), 6)})" if number else "the nominal plant"
