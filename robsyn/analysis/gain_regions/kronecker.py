"""Where a polynomial that depends on one gain has roots on the axis, in exact arithmetic.

With M the companion matrix, det(M ⊕ M) vanishes wherever two roots sum to zero (Matušů et al., 2011). For a gain
that enters affinely this is a matrix pencil, and the boundary gains are its real eigenvalues.
"""

from collections.abc import Callable, Sequence
from itertools import combinations, count, islice

from flint import fmpq, fmpq_mat, fmpq_poly

from robsyn.analysis.gain_regions.axis import frequencies, ratio_on_axis, real_roots
from robsyn.exact.polynomials import even_and_odd, rational
from robsyn.models.numbers import shortest_decimal

# The pencil has n(n-1)/2 rows. Above this degree the frequency routes are much quicker.
LARGEST_PENCIL_DEGREE = 8


def companion(poly: fmpq_poly) -> fmpq_mat:
    degree = poly.degree()
    shift = [int(column == row + 1) for row in range(degree - 1) for column in range(degree)]
    return fmpq_mat(degree, degree, shift + [-value / poly[degree] for value in poly.coeffs()[:-1]])


def bialternate_sum(m: fmpq_mat) -> fmpq_mat:
    """M ⊕ M on skew-symmetric tensors. Its eigenvalues are the sums of two different eigenvalues of M."""
    position = {pair: index for index, pair in enumerate(combinations(range(m.nrows()), 2))}
    total, entries = fmpq_mat(len(position), len(position)), m.tolist()
    for (i, j), row in position.items():
        for k in range(m.nrows()):
            for first, second, value in ((k, j, entries[i][k]), (i, k, entries[j][k])):
                if value and first != second:
                    column = position[min(first, second), max(first, second)]
                    total[row, column] += value if first < second else -value
    return total


def kronecker_determinant(poly: fmpq_poly) -> fmpq:
    """The product of all sums of two roots, cleared of its denominator."""
    degree = poly.degree()
    return poly[degree] ** (degree - 1) * bialternate_sum(companion(poly)).det()


def frequency_determinant(poly: fmpq_poly) -> fmpq:
    """The same up to sign, by eliminating ω from the real and imaginary parts of poly(jω) = 0."""
    real, imaginary = even_and_odd(poly)
    full, other = (imaginary, real) if poly.degree() % 2 else (real, imaginary)
    # `other` may have lost degree, which the resultant of the formal degrees makes up for.
    lost = (poly.degree() - 1 - full.degree()) - other.degree()
    return full.resultant(other) * full[full.degree()] ** lost if other else fmpq(0)


def boundary_polynomial(terms: Sequence[fmpq_poly], determinant: Callable[[fmpq_poly], fmpq]) -> fmpq_poly:
    """The determinant of terms[0] + k terms[1] + k² terms[2] + ... as a polynomial in k, by interpolation."""
    degree = max(term.degree() for term in terms)
    members = ((k, sum((term * k**power for power, term in enumerate(terms)), fmpq_poly())) for k in count())
    nodes = islice(((k, poly) for k, poly in members if poly.degree() == degree), (degree - 1) * (len(terms) - 1) + 1)
    fitted, basis = fmpq_poly(), fmpq_poly([1])
    for k, poly in nodes:
        fitted += basis * (determinant(poly) - fitted(k)) / basis(k)
        basis *= fmpq_poly([-k, 1])
    return fitted


def boundary_gains(terms: Sequence[fmpq_poly]) -> list[float]:
    """Every k at which terms[0] + k terms[1] + ... can change stability. It is stable at none of them.

    Two roots sum to zero there, or one is zero, or the degree drops. A pair ±σ is no boundary, which a test of each
    cell sorts out.
    """
    degree = max(term.degree() for term in terms)
    factors = [fmpq_poly([term[power] for term in terms]) for power in (0, max(degree, 0))]
    gains = set()
    if degree > LARGEST_PENCIL_DEGREE and len(terms) == 2:
        gains = set(locus_gains(*terms))
    elif degree > 1:
        route = kronecker_determinant if degree <= LARGEST_PENCIL_DEGREE else frequency_determinant
        factors.append(boundary_polynomial(terms, route))
    return sorted(gains.union(*map(real_roots, factors)))


def locus_gains(fixed: fmpq_poly, scaled: fmpq_poly) -> list[float]:
    """The k at which fixed + k scaled has a pair of roots on the axis: the real values of -fixed/scaled there."""
    x, y, w = ratio_on_axis(fixed, scaled)
    if not y:
        return []
    # Both parts of the ratio vanish together at a zero of `scaled`, where no finite gain puts a root.
    while (common := y.gcd(w)).degree() > 0:
        y //= common
    # A root that is on the axis at k = 0 must give exactly zero, which a rounded frequency would not.
    undamped = y.gcd(x)
    squares = (rational(shortest_decimal(square)) for square in real_roots(y // undamped) if square > 0)
    return [0.0] * len(frequencies(undamped)) + [float(-x(square) / w(square)) for square in squares if w(square)]
