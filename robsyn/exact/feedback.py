"""Closes the loop around one plant."""

from dataclasses import dataclass, field

from flint import fmpq, fmpq_mat, fmpq_poly

from robsyn.exact.budget import Budget
from robsyn.exact.realisation import as_model
from robsyn.exact.systems import (
    Model,
    Ratio,
    System,
    Unsuitable,
    as_ratio,
    blocks,
    characteristic_polynomial,
    cubic_cost,
    has_delay,
    identity,
    is_zero,
    part,
    times,
)

# The kinds of time of a loop. HELD is a discrete controller on a continuous plant, through a zero-order hold.
CONTINUOUS, DISCRETE, HELD = "continuous", "discrete", "held"


class IllPosed(Unsuitable):
    """The equations of the loop have no unique solution at infinite frequency."""


@dataclass(frozen=True)
class Feedback:
    """u = -C y; or, with `lft`, u = C y between the plant's last outputs and last inputs.

    With a `period` the controller is in z, and so is the plant unless the control is `held`.
    """

    controller: System
    lft: bool = False
    period: fmpq = field(default_factory=fmpq)
    held: bool = False

    @property
    def time(self) -> str:
        return HELD if self.held else DISCRETE if self.period else CONTINUOUS

    def fits(self, shape: tuple[int, int]) -> bool:
        controls, measurements = self.controller.shape
        return measurements <= shape[0] and controls <= shape[1] if self.lft else shape == (measurements, controls)

    def ratio(self, budget: Budget) -> Ratio:
        """A single-loop controller, signed for negative feedback."""
        ratio = as_ratio(self.controller, budget)
        return Ratio(-ratio.num, ratio.den) if self.lft else ratio

    def is_scalar_with(self, plant: System) -> bool:
        """The loop is best closed on transfer functions."""
        return plant.shape == (1, 1) and not (isinstance(plant, Model) and isinstance(self.controller, Model))

    def polynomials(self, plant: System, budget: Budget) -> tuple[fmpq_poly, fmpq_poly]:
        """D and N for which the poles of a single loop are the roots of D(s) + N(s) exp(-delay*s)."""
        g, k = as_ratio(plant, budget), self.ratio(budget)
        return g.den * k.den, g.num * k.num

    def characteristic(self, plant: System, budget: Budget) -> fmpq_poly:
        """The polynomial whose roots are all poles of a loop with no dead time, hidden ones included."""
        if has_delay(plant):
            raise Unsuitable("a loop with dead time has no characteristic polynomial")
        if not self.is_scalar_with(plant):
            return characteristic_polynomial(self.state_matrix(plant, budget), budget)
        d, n = self.polynomials(plant, budget)
        if (d + n).degree() < d.degree():
            raise IllPosed("the loop is ill-posed")
        return d + n

    def models(self, plant: System, budget: Budget) -> tuple[Model, Model]:
        """The channel of the plant that the loop closes, and the controller, signed so that u = K y."""
        g, k = as_model(plant, budget), as_model(self.controller, budget)
        (controls, measurements), (outputs, inputs), states = k.shape, g.shape, range(g.a.nrows())
        y, u = range(outputs - measurements, outputs), range(inputs - controls, inputs)
        g = Model(g.a, part(g.b, states, u), part(g.c, y, states), part(g.d, y, u), part(g.e, y, u))
        if not is_zero(times(k.e, g.d, budget)):
            raise Unsuitable("the controller differentiates an output that depends directly on the plant's input")
        return g, k if self.lft else Model(k.a, -k.b, k.c, -k.d, -k.e)

    def state_matrix(self, plant: System, budget: Budget) -> fmpq_mat:
        g, k = self.models(plant, budget)
        # The controller sees y and y' = C (A x + B u), so u stands on both sides of its equation.
        of_state = times(k.d, g.c, budget) + times(derivative := times(k.e, g.c, budget), g.a, budget)
        algebraic = identity(k.shape[0]) - times(k.d, g.d, budget) - times(derivative, g.b, budget)
        budget.check(cubic_cost(algebraic) * 100)
        if algebraic.det() == 0:
            raise IllPosed("the loop is ill-posed")
        control = times(algebraic.inv(), blocks([[of_state, k.c]]), budget)
        open_loop = blocks([[g.a, fmpq_mat(g.a.nrows(), k.a.nrows())], [times(k.b, g.c, budget), k.a]])
        return open_loop + times(blocks([[g.b], [times(k.b, g.d, budget)]]), control, budget)

    def equations(self, plant: Model, budget: Budget) -> fmpq_mat:
        """H for which the loop is H (x, x', u) = 0, where x holds all states. H is affine in the plant's matrices."""
        g, k = self.models(plant, budget)
        n, m, controls = g.a.nrows(), k.a.nrows(), k.shape[0]
        bc, bd, dc, ec, dd = (
            times(*pair, budget) for pair in ((k.b, g.c), (k.b, g.d), (k.d, g.c), (k.e, g.c), (k.d, g.d))
        )
        return blocks(
            [
                [g.a, fmpq_mat(n, m), -identity(n), fmpq_mat(n, m), g.b],
                [bc, k.a, fmpq_mat(m, n), -identity(m), bd],
                [dc, k.c, ec, fmpq_mat(controls, m), dd - identity(controls)],
            ]
        )


UNIT_FEEDBACK = Feedback(Ratio(fmpq_poly([1]), fmpq_poly([1])))
