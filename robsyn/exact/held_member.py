"""One continuous plant under a discrete controller and a zero-order hold, decided in ball arithmetic.

The output is read just before the hold moves. With the dead time moved to the output, the reading is that of the
undelayed plant, `lag` periods earlier and a `share` of a period after the hold last moved.
"""

from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpq_mat, fmpq_poly

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.polynomials import gcd, height, is_hurwitz
from robsyn.exact.realisation import as_model
from robsyn.exact.systems import Model, Ratio, System, as_ratio, blocks, cubic_cost, identity, part

DELAY_PERIODS = 5_000
# Each is tried in turn, until the balls are narrow enough to decide.
_PRECISIONS = (128, 512, 2048, 8192)


def is_stable(plant: System, controller: System, period: fmpq, budget: Budget) -> bool | None:
    """Whether u = hold(C sample(-y)) is stable, hidden modes included. None if a pole is too near the unit circle."""
    delay = plant.delay / period if isinstance(plant, Ratio) else fmpq(0)
    check_size("the dead time in periods", int(delay.ceil()), DELAY_PERIODS)
    g = as_model(Ratio(plant.num, plant.den) if isinstance(plant, Ratio) else plant, budget)
    k, lag = as_model(controller, budget), int(delay.floor()) + 1
    if _has_fixed_point(g, k, budget) or (isinstance(plant, Ratio) and _hides_unstable_mode(plant, budget)):
        return False
    order, inputs = g.b.nrows(), g.b.ncols()
    # The held input is one more state.
    rates = blocks([[g.a, g.b], [fmpq_mat(inputs, order + inputs)]]) * period
    for bits in _PRECISIONS:
        with ctx.workprec(bits):
            budget.check(2 * _product_cost(order + inputs) * (30 + height(rates.entries())))
            step = part(arb_mat(rates).exp(), range(order), range(order + inputs))
            reading = arb_mat(blocks([[g.c, g.d]])) * arb_mat(rates * (lag - delay)).exp()
            if lag == 1:
                answer = _powers_vanish(_state_matrix(step, reading, k), budget)
            else:
                answer = _schur_cohn(_characteristic(step, reading, lag, as_ratio(controller, budget), budget), budget)
        if answer is not None:
            return answer
    return None


def _product_cost(size: int) -> int:
    """About how many nanoseconds a product of two matrices takes at the working precision."""
    return int(size**3 * (20 + ctx.prec // 4))


def _has_fixed_point(g: Model, k: Model, budget: Budget) -> bool:
    """The loop can rest away from zero, which is a pole at z = 1. No ball could show that."""
    n, m, (outputs, inputs), zeros = g.a.nrows(), k.a.nrows(), g.shape, fmpq_mat
    rest = blocks(
        [
            [g.a, zeros(n, m), g.b, zeros(n, outputs)],
            [zeros(m, n), k.a - identity(m), zeros(m, inputs), -k.b],
            [zeros(inputs, n), k.c, -identity(inputs), -k.d],
            [g.c, zeros(outputs, m), g.d, -identity(outputs)],
        ]
    )
    budget.check(cubic_cost(rest) // 10)
    return bool(rest.det() == 0)


def _hides_unstable_mode(plant: Ratio, budget: Budget) -> bool:
    return not is_hurwitz(gcd(plant.num, plant.den, budget), budget)


def _state_matrix(step: arb_mat, reading: arb_mat, k: Model) -> arb_mat:
    """For the states of the plant, the reading, and the states of the controller."""
    n, m, (inputs, outputs), zeros = step.nrows(), k.a.nrows(), k.shape, fmpq_mat
    state_and_input = arb_mat(blocks([[identity(n), zeros(n, outputs + m)], [zeros(inputs, n), -k.d, k.c]]))
    own = blocks([[zeros(m, n), -k.b, k.a]])
    rows = (step * state_and_input, reading * state_and_input, arb_mat(own))
    return arb_mat(n + outputs + m, n + outputs + m, [entry for each in rows for entry in each.entries()])


def _powers_vanish(a: arb_mat, budget: Budget) -> bool | None:
    """A power with a norm below 1 shows stability. A trace above the order needs an eigenvalue outside the circle."""
    for _ in range(ctx.prec // 2):
        budget.check(_product_cost(a.nrows()))
        if sum(map(abs, a.entries())) < 1:
            return True
        if abs(a.trace()) > a.nrows():
            return False
        a = a * a
    return None


def _characteristic(step: arb_mat, reading: arb_mat, lag: int, controller: Ratio, budget: Budget) -> arb_poly:
    order = step.nrows()
    budget.check(2 * order * _product_cost(order))
    x, u = range(order), [order]
    phi, gamma = part(step, x, x), part(step, x, u)
    den, moved = (m.charpoly() if order else arb_poly([1]) for m in (phi, phi - gamma * part(reading, [0], x)))
    # Both are monic, so their difference has a lower degree.
    num = (moved - den).truncate(order) + den * reading[0, order]
    return (den * _in_balls(controller.den)).left_shift(lag) + num * _in_balls(controller.num)


def _in_balls(poly: fmpq_poly) -> arb_poly:
    return arb_poly([arb(value) for value in poly.coeffs()])


def _schur_cohn(poly: arb_poly, budget: Budget) -> bool | None:
    """Whether every root is inside the unit circle (Schur, 1917; Cohn, 1922). A dead time's zeros stay exact."""
    mirror = arb_poly(poly.coeffs()[::-1])
    for degree in range(poly.degree(), 0, -1):
        budget.check()
        if not abs(ratio := poly[0] / mirror[0]) < 1:
            return False if abs(ratio) >= 1 else None
        poly, mirror = (poly - mirror * ratio).right_shift(1), (mirror - poly * ratio).truncate(degree)
    return True
