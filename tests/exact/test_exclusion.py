import numpy as np
import pytest
from flint import fmpq, fmpq_poly

import robsyn as rs
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.dead_time import has_unstable_root
from robsyn.exact.exclusion import Cell
from robsyn.exact.systems import Ratio


@pytest.mark.parametrize("delay", ["0", "c", "a*c/b"])
def test_a_half_plane_that_passes_holds_every_value_of_its_cell(delay):
    plant = rs.ParametricPlant(
        f"(a*s + c^2)*exp(-{delay}*s)/(s^2 + a*b*s + b)", {"a": (0.5, 2), "b": (1, 3), "c": (0, 2)}
    )
    whole = Cell.whole(plant.family, Ratio(fmpq_poly([1, 2]), fmpq_poly([0, 1])), fmpq(2), UNLIMITED)
    random, passed = np.random.default_rng(0), 0
    for _ in range(40):
        cell = whole
        for axis in random.choice([0, 1, 2, 3, 3], random.integers(3, 16)):
            cell = cell.halves(int(axis))[random.integers(2)]
        low, high = np.array([[float(end) for end in ends] for ends in cell.ranges]).T
        points = low + (high - low) * np.clip(random.uniform(-0.5, 1.5, (400, 4)), 0, 1 - 1e-9)
        batch, s = plant.batch(points[:, :3]), 2j * points[:, 3] / (1 - points[:, 3])
        lagged = np.polyval(batch.num.T, s) * np.exp(-batch.delay * s)
        values = np.polyval(batch.den.T, s) * s + lagged * (2 * s + 1)
        for direction in np.round(1000 * np.exp(2j * np.pi * np.arange(48) / 48)):
            if cell.lies_towards(int(direction.real), int(direction.imag)):
                passed += 1
                assert (values * direction.conjugate()).real.min() > 0
    assert passed > 200


def test_a_disc_must_hold_a_root_and_lie_to_the_right():
    # s + 2 exp(-s) is zero at 0.172816 + 1.673686j.
    loop = [(fmpq_poly([0, 1]), fmpq(0)), (fmpq_poly([2]), fmpq(1))]
    assert has_unstable_root(loop, fmpq(17, 100), fmpq(167, 100), fmpq(1, 100))
    assert not has_unstable_root(loop, fmpq(17, 100), fmpq(167, 100), fmpq(4, 1000))
    # s + 1.5 exp(-s) is zero at -0.032784 + 1.549644j.
    assert not has_unstable_root(
        [loop[0], (fmpq_poly([fmpq(3, 2)]), fmpq(1))], fmpq(1, 100), fmpq(155, 100), fmpq(1, 10)
    )
