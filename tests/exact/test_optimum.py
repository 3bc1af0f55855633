import pytest
from flint import fmpq, fmpq_mat

from robsyn.exact.budget import UNLIMITED, Budget, TooCostly
from robsyn.exact.optimum import AxisTest, LevelTest, least_variance
from robsyn.exact.riccati import Disk, StandardPlant, Undecided, spectrum

HAIR = fmpq(1, 10**30)


def plant(a, b, c, d, nw, nz):
    return StandardPlant(*map(fmpq_mat, (a, b, c, d)), nw, nz)


def input_usage(pole):
    """The least ||KS|| for 1/(s - pole) is 2 pole."""
    return plant([[pole]], [[0, 1]], [[0], [1]], [[0, 1], [1, 0]], 1, 1)


def test_the_test_is_sharp_far_past_floating_point():
    test = LevelTest(input_usage(3), Disk(), UNLIMITED)
    assert test.refutes(6 - HAIR) and not test.refutes(6 + HAIR)


def test_a_disk_that_leaves_the_pole_out_refutes_nothing():
    assert not LevelTest(input_usage(3), Disk(4, fmpq(1, 100)), UNLIMITED).refutes(HAIR)
    assert not LevelTest(input_usage(3), Disk(0, fmpq(1, 2)), UNLIMITED).refutes(HAIR)


def test_a_zero_on_the_axis_is_not_taken_for_a_refutation():
    # z = w + s/(s + 1) u and y = w, so that the optimum is 1.
    singular = plant([[-1]], [[0, 1]], [[-1], [0]], [[1, 1], [1, 0]], 1, 1)
    with pytest.raises(Undecided):
        LevelTest(singular, Disk(), UNLIMITED).refutes(fmpq(5))
    assert not LevelTest(singular, Disk(HAIR, HAIR), UNLIMITED).refutes(fmpq(5))
    assert AxisTest(singular, UNLIMITED).refutes(1 - HAIR) and not AxisTest(singular, UNLIMITED).refutes(fmpq(1))


def test_the_pencil_has_the_spectrum_of_the_mapped_plant():
    given = plant([[1, 2], [0, -3]], [[1, 0], [2, 1]], [[1, 1], [0, 2], [1, 0]], [[1, 0], [0, 2], [1, 0]], 1, 2)
    disk, gamma = Disk(fmpq(1, 7), fmpq(1, 9)), fmpq(5)
    mapped = given.on(disk)
    a, b, c, d, inverse = mapped.a, mapped.b, mapped.c1, mapped.d1, mapped.weight(gamma).inv()
    a -= b * inverse * d.transpose() * c
    top = zip(a.tolist(), (-b * inverse * b.transpose()).tolist(), strict=True)
    cost = c.transpose() * d * inverse * d.transpose() * c - c.transpose() * c
    bottom = zip(cost.tolist(), (-a.transpose()).tolist(), strict=True)
    hamiltonian, squares = (
        fmpq_mat([left + right for left, right in (*top, *bottom)]),
        spectrum(given, disk, gamma, UNLIMITED),
    )
    assert (squares / squares.leading_coefficient()).coeffs() == hamiltonian.charpoly().coeffs()[::2]


def test_the_least_variance_is_that_of_the_closed_form():
    # Stabilising 1/(s - p) through unit sensor noise takes a control energy of (2 p)^3.
    assert 216 - HAIR < least_variance(input_usage(3), fmpq(0), UNLIMITED) <= 216


def test_the_time_limit_holds():
    with pytest.raises(TooCostly):
        LevelTest(input_usage(3), Disk(), Budget(-1)).refutes(fmpq(1))
