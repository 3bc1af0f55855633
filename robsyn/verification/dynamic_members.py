"""The members of a family with dynamic blocks that are worst in frequency, which a sample of blocks would miss."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from robsyn.exact.budget import TooCostly
from robsyn.exact.feedback import CONTINUOUS
from robsyn.exact.scalings_loop import SCORES
from robsyn.exact.systems import Unsuitable
from robsyn.loops.scores import badness
from robsyn.proofs.bounds import Below
from robsyn.proofs.question import Question, undecided
from robsyn.proofs.structured.curves import worst_members
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.verification.interior import with_worse
from robsyn.verification.scorers import Scorer
from robsyn.verification.sweep import Tried


def _score(scorer: Scorer, name: str, points: Array) -> Array:
    return scorer(points, [name])[name]


def with_worst_in_frequency(
    question: Question, scorer: Scorer, tried: Tried, deadline: Deadline
) -> tuple[Tried, list[str]]:
    """The plants tried, with the least stable and the worst for each peak and margin; and the names of those scores."""
    plant, points, covered = question.plant, [], []
    if not (plant.dynamic_blocks and question.kind and question.time == CONTINUOUS) or plant.has_delay:
        return tried, []
    for name in filter(tried.scores.__contains__, SCORES):
        level = float(tried.scores[name][tried.worst(name)])
        if deadline.expired or not (name == "abscissa" or 0 < level < math.inf):
            continue
        claim = question.claim
        if name != "abscissa":
            claim = Below(name, level, question.wiring, undecided(""), partial(_score, scorer, name))
        with suppress(Unsuitable, TooCostly):
            if len(found := np.unique(worst_members(question.about(claim, deadline)), axis=0)):
                points.append(found[badness(name, _score(scorer, name, found)).argmax()])
                covered += [name] * (not deadline.expired)
    tried = replace(tried, in_frequency=bool(covered) and not deadline.expired)
    return with_worse(scorer, tried, np.vstack([tried.extra[:0], *points])), covered
