"""Picks the search that fits the family."""

from collections.abc import Callable
from functools import partial

import control
import numpy as np

from robsyn.analysis.stability.box import BoxSearch
from robsyn.analysis.stability.finite import require_well_posed, settle_set
from robsyn.analysis.stability.hull import HullSearch
from robsyn.analysis.stability.interval import interval_loop, settle_interval
from robsyn.analysis.stability.question import GRACE, Finding, Question, unfinished
from robsyn.errors import InputError
from robsyn.exact.budget import TooCostly
from robsyn.exact.systems import Unsuitable
from robsyn.models.interval import IntervalPlant
from robsyn.models.parametric import ParametricPlant
from robsyn.models.plant import LinearPlant
from robsyn.models.polytope import PolytopicPlant
from robsyn.models.transfer import Transfer
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline, OutOfTime

NO_TIME_TO_READ = "The proof was not begun: the time limit is too short to read so large a family exactly."
_SECONDS_PER_ENTRY = 1e-5


def ask(plant: LinearPlant, controller: control.LTI, deadline: Deadline, seed: int = 0, lft: bool = False) -> Question:
    """Raises OutOfTime if there is no time to read the family, which is not interrupted."""
    if sum((order + 1) ** 2 for order in plant.listed_orders) * _SECONDS_PER_ENTRY > deadline.remaining + GRACE:
        raise OutOfTime(NO_TIME_TO_READ)
    try:
        question = Question(plant, controller, lft, deadline, seed)
    except TooCostly as error:
        raise InputError(f"The plant or the controller is too large to verify: {error}.") from None
    if not question.feedback.fits(plant.shape):
        raise InputError(
            f"controller has {controller.ninputs} inputs and {controller.noutputs} outputs, which does not fit a plant "
            f"with {plant.shape[0]} outputs and {plant.shape[1]} inputs."
        )
    return question


def settle(question: Question, suspects: Array | None = None) -> Finding:
    """Prove or refute stability, trying the suspects as witnesses first. A loop that is ill-posed raises InputError."""
    try:
        search = _search(question)
        tried = () if suspects is None else np.atleast_2d(np.asarray(suspects, dtype=float))
        return question.refuted(question.exact(point) for point in tried if np.isfinite(point).all()) or search()
    except TooCostly as error:
        return unfinished(error)
    except Unsuitable as error:
        raise InputError(f"controller: this loop cannot be closed, as {error}.") from None


def _search(question: Question) -> Callable[[], Finding]:
    """The search for this kind of family, once the loop is known to make sense."""
    plant = question.plant
    if isinstance(plant, IntervalPlant):
        return partial(settle_interval, question, plant, interval_loop(question))
    if isinstance(plant, ParametricPlant):
        return BoxSearch(question, plant).settle
    if isinstance(plant, PolytopicPlant):
        require_well_posed(question, question.family.vertices)
        return HullSearch(question).settle
    require_well_posed(question, question.family.members)
    return partial(settle_set, question)


def is_robustly_stable(plant: LinearPlant, controller: Transfer, deadline: Deadline) -> bool | None:
    """Whether u = C (r - y) stabilises every member, exactly; None if undecided. An ill-posed loop is not stable."""
    try:
        return settle(ask(plant, controller.system(), deadline)).stable
    except OutOfTime:
        return None
    except InputError:
        return False
