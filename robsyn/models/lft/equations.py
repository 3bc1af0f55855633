"""Linear equations with rational coefficients, from which the parameters are pulled one term of rank one at a time."""

from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from random import Random

from flint import fmpq, fmpq_mat, fmpq_mpoly, nmod_mat

from robsyn.exact.quotients import Quotient, Sparse, add_to

Vector = dict[int, Quotient]
# Ranks are found modulo this prime, at random points. A wrong rank is all but impossible, and would only cost repeats.
_PRIME = 2**61 - 1


def variables_in(*entries: Quotient) -> set[int]:
    polys = (poly for entry in entries for poly in (entry.num, entry.den) if not poly.is_constant())
    return {k for poly in polys for k, degree in enumerate(poly.degrees()) if degree > 0}


@dataclass(frozen=True)
class LinearEquations:
    """The first rows are outputs and the first columns inputs. From `first` on, a row and a column share each index.

    That is an unknown and its equation; or, if it is in `channels`, the signals q and p = (x - offset) q of a variable.
    """

    entries: Sparse
    first: int
    size: int
    channels: dict[int, tuple[int, fmpq]] = field(default_factory=dict)

    def _bordered(self, left: Vector, right: Vector, factor: Quotient) -> "LinearEquations":
        """Without factor * left * right, and with these as one more column and row."""
        entries = dict(self.entries)
        for i, above in left.items():
            scaled = -above * factor
            for j, beside in right.items():
                add_to(entries, (i, j), scaled * beside)
        entries |= {(i, self.size): x for i, x in left.items()} | {(self.size, j): x for j, x in right.items()}
        return replace(self, entries=entries, size=self.size + 1)

    def with_unknown(self, left: Vector, right: Vector, divisor: fmpq_mpoly) -> "LinearEquations":
        """The term left * right / divisor becomes an unknown, whose equation needs no division."""
        result = self._bordered(left, right, Quotient(divisor**0, divisor))
        result.entries[self.size, self.size] = Quotient(-divisor)
        return result

    def with_channel(self, left: Vector, right: Vector, variable: int, offset: fmpq) -> "LinearEquations":
        """The term left * right * (x - offset) becomes a channel."""
        x = next(iter(left.values())).num.context().gen(variable)
        result = self._bordered(left, right, Quotient(x - offset))
        return replace(result, channels=self.channels | {self.size: (variable, offset)})

    def divided(self, axis: int, index: int, divisor: fmpq_mpoly) -> "LinearEquations":
        """With an equation (axis 0), or an unknown's coefficients (axis 1), divided. The outputs stay the same."""
        entries = {at: x / Quotient(divisor) if at[axis] == index else x for at, x in self.entries.items()}
        return replace(self, entries=entries)

    def with_channels(self, variable: int, offset: fmpq) -> "LinearEquations":
        """With all the channels of a variable whose coefficients are numbers; or unchanged, if they are not."""
        slopes = {}
        for place, entry in self.entries.items():
            if slope := entry.num.derivative(variable):
                if not (slope.is_constant() and entry.den.is_one()):
                    return self
                slopes[place] = slope.leading_coefficient()
            elif entry.den.derivative(variable):
                return self
        if not slopes:
            return self
        rows, columns = (sorted(set(indices)) for indices in zip(*slopes, strict=True))
        matrix = fmpq_mat([[slopes.get((i, j), 0) for j in columns] for i in rows])
        (echelon, rank), ring = matrix.rref(), self.entries[next(iter(slopes))].num.context()
        entries, change = dict(self.entries), offset - ring.gen(variable)
        for place, slope in slopes.items():
            add_to(entries, place, Quotient(slope * change))
        for k, row in enumerate(echelon.table()[:rank], self.size):
            pivot = next(j for j, value in enumerate(row) if value)
            values = {(k, j): x for j, x in zip(columns, row, strict=True)}
            values |= {(i, k): matrix[at, pivot] for at, i in enumerate(rows)}
            entries |= {place: Quotient(ring.constant(value)) for place, value in values.items() if value}
        added = dict.fromkeys(range(self.size, self.size + rank), (variable, offset))
        return LinearEquations(entries, self.first, self.size + rank, self.channels | added)

    def degree(self, variable: int) -> int:
        """The McMillan degree in one variable, which no LFT of these entries can repeat it less often than.

        It is the rank of a Loewner matrix, of divided differences between two sets of points.
        """
        entries = {at: x for at, x in self.entries.items() if variable in variables_in(x)}
        if not entries:
            return 0
        degrees = [(int(x.num.degrees()[variable]), int(x.den.degrees()[variable]), x.den) for x in entries.values()]
        lines = [max(len({at[axis] for at in entries}), 1) for axis in (0, 1)]
        finite = sum({str(den): below for _, below, den in degrees}.values())
        count = finite + max(0, *(above - below for above, below, _ in degrees))
        count = min(count, max(lines) * max(max(above, below) for above, below, _ in degrees))
        rows, columns = ({k: n for n, k in enumerate({at[axis] for at in entries})} for axis in (0, 1))
        *point, places = _random_point(degrees[0][2].context().nvars(), count)
        others = {k: value for k, value in enumerate(point) if k != variable}
        steps = {(a, b): pow(places[a] - places[count + b], -1, _PRIME) for a, b in product(range(count), repeat=2)}
        matrix = nmod_mat(count * len(rows), count * len(columns), _PRIME)
        for (i, j), entry in entries.items():
            above, below = (_values(poly.subs(others), variable, places) for poly in (entry.num, entry.den))
            values = [x * pow(y, -1, _PRIME) for x, y in zip(above, below, strict=True)]
            for (a, b), step in steps.items():
                matrix[rows[i] * count + a, columns[j] * count + b] = (values[a] - values[count + b]) * step % _PRIME
        return int(matrix.rank())


@cache
def _random_point(variables: int, count: int) -> list:
    """A value for each variable, and then a list of twice `count` values."""
    random = Random(0)
    return [*(random.getrandbits(30) for _ in range(variables)), random.sample(range(2**40), 2 * count)]


def _values(poly: fmpq_mpoly, variable: int, places: list[int]) -> list[int]:
    terms = [(int(powers[variable]), int(value.p) * pow(int(value.q), -1, _PRIME)) for powers, value in poly.terms()]
    return [sum(value * pow(x, power, _PRIME) for power, value in terms) % _PRIME for x in places]
