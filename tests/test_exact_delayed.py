"""The checker on several loops with dead times."""

import pytest
from flint import fmpq, fmpq_poly

from robsyn.exact import checker, held, stability
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.families import FiniteFamily
from robsyn.exact.feedback import Feedback
from robsyn.exact.reader import read_feedback
from robsyn.exact.systems import Ratio, RatioMatrix, Unsuitable


def diagonal(entry, size):
    zero = Ratio(fmpq_poly(), fmpq_poly([1]))
    return RatioMatrix([[entry if i == j else zero for j in range(size)] for i in range(size)])


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize(
    ("time", "theorem", "evidence"),
    [
        ((), stability.ROUTH, {}),
        ((fmpq(1, 100),), stability.ROUTH, {}),
        ((fmpq(1, 100), True), held.EACH_LOOP, {}),
        ((), stability.EACH_MEMBER, {"members": [{"theorem": stability.LYAPUNOV, "evidence": {"P": [["1"]]}}]}),
    ],
)
def test_no_theorem_for_rational_loops_drops_the_dead_times_of_a_matrix(size, time, theorem, evidence):
    # Without its dead time this loop is stable in s and in z; with it, in neither.
    plant = diagonal(Ratio(fmpq_poly([1]), fmpq_poly([0, 2]), fmpq(9)), size)
    feedback = Feedback(diagonal(Ratio(fmpq_poly([1]), fmpq_poly([1])), size), False, *time)
    with pytest.raises(Unsuitable, match="dead time"):
        checker.holds(FiniteFamily([plant]), feedback, checker.STABLE, "proved", theorem, evidence, budget=UNLIMITED)


def test_a_controller_cannot_have_dead_time_in_an_entry():
    row = [{"num": ["1"], "den": ["1"], "delay": delay} for delay in "01"]
    with pytest.raises(Unsuitable, match="dead time"):
        read_feedback({"entries": [row]}, "u = C (r - y)", UNLIMITED)
