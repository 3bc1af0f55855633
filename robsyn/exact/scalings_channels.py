"""Closes the controller round an LFT, and gives the transfer matrices of that loop over one denominator."""

from collections.abc import Sequence

from flint import fmpq_mat, fmpq_poly

from robsyn.exact.bilinear import image
from robsyn.exact.budget import Budget, check_size
from robsyn.exact.feedback import Feedback
from robsyn.exact.lft import Lft
from robsyn.exact.polynomials import is_hurwitz
from robsyn.exact.reader import require
from robsyn.exact.realisation import as_model
from robsyn.exact.systems import blocks, characteristic_polynomial, cubic_cost, identity, is_zero, part, times

Rows = list[list[fmpq_poly]]


class Channels:
    """Numerators over `den`, whose roots are all the loop's poles. A loop in z is given by its image in s.

    The first `inputs` columns of each row are those of the blocks' signals p.
    """

    def __init__(self, lft: Lft, feedback: Feedback, most_states: int, budget: Budget) -> None:
        g, k, (self.inputs, taken) = lft.system, as_model(feedback.controller, budget), lft.channels
        n, m, (nu, ny), (height, width) = g.a.nrows(), k.a.nrows(), k.shape, g.shape
        check_size("the order of the loop", n + m, most_states)
        self._budget, self._period = budget, feedback.period
        # Each signal is a row over the states, p, the generalised plant's other inputs or the set-points and the loads,
        # the rates of those inputs, which an ideal derivative passes on, and at first the controls.
        others = width - self.inputs - nu if feedback.lft else ny + nu
        self._states, self._given = n + m, self.inputs + others
        known = self._states + 2 * self._given

        def unit(start: int, count: int) -> fmpq_mat:
            return part(identity(known + nu), range(start, start + count), range(known + nu))

        def rows(matrix: fmpq_mat, start: int, stop: int) -> fmpq_mat:
            return part(matrix, range(start, stop), range(matrix.ncols()))

        x, own, u, first = unit(0, n), unit(n, m), unit(known, nu), n + m + self.inputs
        applied = u if feedback.lft else u + unit(first + ny, nu)
        driving = blocks([[unit(n + m, width - nu)], [applied]])
        rates, outputs = (times(a, x, budget) + times(b, driving, budget) for a, b in ((g.a, g.b), (g.c, g.d)))
        y = rows(outputs, height - ny, height)
        seen = y if feedback.lft else unit(first, ny) - y
        derived = times(k.e, seen, budget)
        require(
            is_zero(times(derived, u.transpose(), budget)),
            "the controller differentiates an output that depends directly on the plant's input",
        )
        rate_of = blocks([[rates], [fmpq_mat(m, known + nu)], [unit(n + m + self._given, self._given)]])
        law = times(k.c, own, budget) + times(k.d, seen, budget)
        law += times(part(derived, range(nu), range(rate_of.nrows())), rate_of, budget)
        algebraic = identity(nu) - part(law, range(nu), range(known, known + nu))
        budget.check(cubic_cost(algebraic) * 100)
        require(algebraic.det() != 0, "the nominal loop is ill-posed")
        solved = blocks([[identity(known)], [times(algebraic.inv(), part(law, range(nu), range(known)), budget)]])
        self._rates = times(blocks([[rates], [times(k.a, own, budget) + times(k.b, seen, budget)]]), solved, budget)
        self._solved, self._q = solved, rows(outputs, 0, taken)
        self._a = part(self._rates, range(n + m), range(n + m))
        self._characteristic = characteristic_polynomial(self._a, budget)
        self.den = self._in_s(self._characteristic)
        self.is_stable = self.den.degree() == n + m and is_hurwitz(self.den, budget)
        setpoints, loads = range(self.inputs, self.inputs + ny), range(self.inputs + ny, self._given)
        self._channels = {
            "S": (seen, setpoints),
            "T": (y, setpoints),
            "KS": (u, setpoints),
            "GS": (y, loads),
            "S at input": (applied, loads),
            "T at input": (u, loads),
            "LFT": (rows(outputs, taken, height - ny), range(self.inputs, self._given)),
        }

    def uncertain(self) -> Rows:
        """From p to q."""
        return self._numerators(self._q, range(self.inputs))

    def with_channel(self, name: str) -> tuple[Rows, Rows]:
        """From p and the channel's inputs: to q, and to the channel's outputs."""
        signals, columns = self._channels[name]
        rows = self._numerators(blocks([[self._q], [signals]]), [*range(self.inputs), *columns])
        return rows[: self._q.nrows()], rows[self._q.nrows() :]

    def _in_s(self, poly: fmpq_poly) -> fmpq_poly:
        if not self._period:
            return poly
        return fmpq_poly(image(poly.coeffs() or [self._period * 0], self._states, self._period, self._budget))

    def _numerators(self, signals: fmpq_mat, columns: Sequence[int]) -> Rows:
        """adj(sI - A) B comes one power of s at a time, by Horner's rule on the characteristic polynomial."""
        budget, den, states = self._budget, self._characteristic, range(self._states)
        closed, rows = times(signals, self._solved, budget), range(signals.nrows())
        plain = [self._states + j for j in columns]
        derived = [j + self._given for j in plain]
        has_rates = not all(is_zero(part(m, range(m.nrows()), derived)) for m in (self._rates, closed))
        chosen = plain + derived * has_rates
        b, c, terms = part(self._rates, states, chosen), part(closed, rows, states), []
        moved = b
        for power in reversed(states):
            terms.append(times(c, moved, budget))
            moved = times(self._a, moved, budget) + den[power] * b
        entries = [
            [fmpq_poly([term[i, k] for term in reversed(terms)]) + closed[i, j] * den for k, j in enumerate(chosen)]
            for i in budget.paced(rows)
        ]
        return [
            [self._in_s(row[k] + row[k + len(plain)].left_shift(1) if has_rates else row[k]) for k in range(len(plain))]
            for row in entries
        ]
