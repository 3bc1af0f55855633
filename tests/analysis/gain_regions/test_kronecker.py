from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from flint import fmpq_mat, fmpq_poly

from robsyn.analysis.gain_regions.kronecker import (
    bialternate_sum,
    boundary_gains,
    boundary_polynomial,
    frequency_determinant,
    kronecker_determinant,
)
from robsyn.analysis.gain_regions.planes import FixedKd
from robsyn.exact.polynomials import polynomial
from robsyn.models.transfer import Transfer
from tests.root_finding import random_plant


def test_the_bialternate_sum_adds_eigenvalues_in_pairs():
    m = np.random.default_rng(0).integers(-5, 6, (5, 5))
    total = np.array(bialternate_sum(fmpq_mat(m.tolist())).tolist(), dtype=float)
    sums = [a + b for a, b in combinations(np.linalg.eigvals(m), 2)]
    assert np.poly(total) == pytest.approx(np.poly(sums).real, rel=1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_the_pencil_and_the_resultant_give_one_polynomial(seed):
    rng = np.random.default_rng(seed)
    degree = 2 + seed % 7
    terms = [fmpq_poly([*rng.integers(-2, 3, size).tolist(), 2]) for size in (degree, rng.integers(degree + 1), 1)]
    pencil, resultant = (boundary_polynomial(terms, route) for route in (kronecker_determinant, frequency_determinant))
    assert pencil in (resultant, -resultant)


@pytest.mark.parametrize("seed", range(25))
def test_the_locus_is_the_pencil_less_its_pairs_off_the_axis(seed):
    rng = np.random.default_rng(seed)
    num, den = random_plant(rng, most=7)
    plant, kp = Transfer(tuple(map(Fraction, num)), tuple(map(Fraction, den))), rng.normal(size=1) * 3
    fixed = polynomial([*plant.den, 0]) + polynomial([*plant.num, 0]) * polynomial([Fraction(kp[0])])

    def has_root_on_axis(ki):
        roots = np.roots(np.polyadd(np.append(den, 0), np.convolve(num, [kp[0], ki])))
        return (np.abs(roots.real) <= 1e-8 * np.abs(roots)).any()

    by_pencil = [ki for ki in boundary_gains([fixed, polynomial(plant.num)]) if has_root_on_axis(ki)]
    ki, change = FixedKd([plant], 0.0).crossings(kp, kp)
    assert sorted(ki[change != 0]) == pytest.approx(by_pencil, rel=1e-7)
