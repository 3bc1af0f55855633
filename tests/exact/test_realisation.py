import control
import numpy as np
import pytest
from flint import fmpq_poly

from robsyn.exact.budget import UNLIMITED
from robsyn.exact.realisation import as_model
from robsyn.exact.systems import Ratio, RatioMatrix
from robsyn.proofs.instability import floats

FACTORS = [[1, 0], [1, 1], [1, -2], [1, 1, 3]]


@pytest.mark.parametrize("seed", range(20))
def test_a_realisation_is_minimal_and_has_the_same_values(seed):
    random = np.random.default_rng(seed)
    outputs, inputs = random.integers(2, 4), random.integers(1, 4)
    picks = random.integers(4, size=(outputs, inputs, 2))
    dens = [[np.polymul(FACTORS[i], FACTORS[j]) for i, j in row] for row in picks]
    nums = [[np.array([random.integers(0, 2), 5]) for _ in row] for row in dens]
    exact = [
        [Ratio(*(fmpq_poly(poly[::-1].tolist()) for poly in entry)) for entry in zip(*row, strict=True)]
        for row in zip(nums, dens, strict=True)
    ]
    model = as_model(RatioMatrix(exact), UNLIMITED)
    realised, given = control.ss(*(floats(getattr(model, name)) for name in "abcd")), control.tf(nums, dens)
    assert realised(0.3 + 0.7j) == pytest.approx(given(0.3 + 0.7j))
    assert realised.nstates == control.ss(given).minreal(1e-8).nstates
