"""From equations with no parameters left in them to a constant matrix with as few channels as linear algebra finds."""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mat, fmpq_poly

from robsyn.exact.budget import Budget
from robsyn.exact.quotients import Quotient, add_to, schur_complement
from robsyn.exact.realisation import as_model
from robsyn.exact.ring import Poly
from robsyn.exact.systems import Ratio, RatioMatrix, blocks, cubic_cost, identity, part, times
from robsyn.models.lft.equations import LinearEquations

STATE = -1


@dataclass(frozen=True)
class LabelledMatrix:
    """Each of the first rows and columns belongs to a variable, or is a STATE. The rest are outputs and inputs."""

    matrix: fmpq_mat
    labels: Sequence[int]

    def transposed(self) -> "LabelledMatrix":
        return LabelledMatrix(self.matrix.transpose(), self.labels)

    def beside(self, hidden: "LabelledMatrix") -> "LabelledMatrix":
        """With the states and channels of another, which no input reaches and no output shows."""
        own, matrix = range(len(hidden.labels)), self.matrix
        rows = [[part(hidden.matrix, own, own), fmpq_mat(len(own), matrix.ncols())]]
        return LabelledMatrix(
            blocks([*rows, [fmpq_mat(matrix.nrows(), len(own)), matrix]]), [*hidden.labels, *self.labels]
        )


def realised(
    equations: LinearEquations, shape: tuple[int, int], ranges: Sequence[tuple[fmpq, fmpq]], budget: Budget
) -> LabelledMatrix | None:
    """With each variable measured from the centre of its range, in half-widths. None if that is not proper."""
    entries, size, order = dict(equations.entries), equations.size, list(equations.channels)
    radii, unknowns = {}, [k for k in range(equations.first, size) if k not in equations.channels]
    for k, (variable, offset) in equations.channels.items():
        low, high = ranges[variable]
        radii[k] = (high - low) / 2
        if (shift := (low + high) / 2 - offset) and entries:
            # The old p is an unknown: the new one plus shift times q.
            one = Quotient(next(iter(entries.values())).den ** 0)
            entries = {(i, size if j == k else j): x for (i, j), x in entries.items()}
            entries |= {(size, j): x * shift for (i, j), x in entries.items() if i == k}
            entries[size, k] = one
            add_to(entries, (size, size), -one)
            unknowns.append(size)
            size += 1
    moved = {k: size + n for n, k in enumerate(unknowns)}
    entries = {(moved.get(i, i), moved.get(j, j)): x for (i, j), x in entries.items()}
    entries = schur_complement(entries, range(size, size + len(unknowns)), budget)[0]
    entries = {(i, j): x * radii[j] if j in radii else x for (i, j), x in entries.items()}
    rows, columns = ([*order, *range(count)] for count in shape)
    labels = [equations.channels[k][0] for k in order]
    if all(x.num.is_constant() and x.den.is_one() for x in entries.values()):
        values = [entries[i, j].num.leading_coefficient() if (i, j) in entries else 0 for i in rows for j in columns]
        return LabelledMatrix(fmpq_mat(len(rows), len(columns), values), labels)
    ratios = [[_ratio(entries.get((i, j))) for j in columns] for i in rows]
    if any(ratio.num.degree() > ratio.den.degree() for row in ratios for ratio in row):
        return None
    g = as_model(RatioMatrix(ratios), budget)
    return LabelledMatrix(blocks([[g.a, g.b], [g.c, g.d]]), [STATE] * g.a.nrows() + labels)


def _ratio(entry: Quotient | None) -> Ratio:
    if entry is None:
        return Ratio(fmpq_poly(), fmpq_poly([1]))
    origin = [fmpq()] * (entry.den.context().nvars() - 1)
    return Ratio(Poly.split(entry.num).at(origin), Poly.split(entry.den).at(origin))


def reduced(channels: LabelledMatrix, budget: Budget) -> LabelledMatrix:
    """Without the channels that no output shows or no input reaches: Kalman's reduction, for each variable."""
    return _shown(_shown(channels, budget).transposed(), budget).transposed()


def _shown(channels: LabelledMatrix, budget: Budget) -> LabelledMatrix:
    matrix, count = channels.matrix, len(channels.labels)
    groups = {label: [k for k, own in enumerate(channels.labels) if own == label] for label in channels.labels}
    outputs = part(identity(matrix.nrows()), range(count, matrix.nrows()), range(matrix.nrows()))
    kept, pivots, labels = outputs, list[int](), list[int]()
    while True:
        # For each variable, the combinations of its signals p that the rows kept so far depend on.
        seen, known, rows = times(kept, matrix, budget), len(pivots), []
        pivots, labels = [], []
        for label, group in groups.items():
            budget.check(cubic_cost(own := part(seen, range(seen.nrows()), group)))
            echelon, rank = own.rref()
            for row in echelon.table()[:rank]:
                values = dict(zip(group, row, strict=True))
                rows.append([values.get(k, 0) for k in range(matrix.nrows())])
                pivots.append(next(k for k in group if values[k]))
                labels.append(label)
        kept = blocks([[fmpq_mat(len(rows), matrix.nrows(), [x for row in rows for x in row])], [outputs]])
        if len(pivots) == count:
            return channels
        if len(pivots) == known:
            columns = [*pivots, *range(count, matrix.ncols())]
            return LabelledMatrix(times(kept, part(matrix, range(matrix.nrows()), columns), budget), labels)
