"""A family as a fixed system with its uncertainty in feedback, and the check that evidence states just that family.

Two things are checked. Closing the blocks gives the family's matrix, as an identity of rational functions. And every
pole that the family's text cancels is a pole of the LFT too. So the characteristic polynomial of a member divides that
of the LFT's realisation, under any controller; and where a loop with the LFT is well-posed and stable, so is the
member's. The LFT may have more poles than that, which can cost a proof but cannot make a false one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq, fmpq_mat

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.families import FiniteFamily
from robsyn.exact.quotients import Quotient, Sparse, add_to, multiplicity, schur_complement
from robsyn.exact.reader import ORDER, fields, items, numbers, require
from robsyn.exact.realisation import as_model
from robsyn.exact.symbolic import Place, Symbolic, symbolic
from robsyn.exact.systems import Model, blocks, identity, part, times
from robsyn.exact.uncertain import PerturbedFamily, block_shapes

REPEATS = 200


@dataclass(frozen=True)
class Block:
    """p = Delta q, where Delta has this shape and a gain of at most 1; a scalar is repeated along a diagonal.

    `index` counts the real parameters, or the dynamic blocks, of the family. It is -1 for a score's block.
    """

    dynamic: bool
    index: int
    repeats: int = 1
    shape: tuple[int, int] = (1, 1)

    @property
    def size(self) -> tuple[int, int]:
        """How many signals p it gives, and how many q it takes."""
        return self.repeats * self.shape[0], self.repeats * self.shape[1]


@dataclass(frozen=True)
class Lft:
    """`system` maps (p, u) to (q, y). Real blocks come first, and a parameter that has no effect has no block.

    Each real block runs from -1 to 1 as its parameter crosses its range.
    """

    system: Model
    blocks: Sequence[Block]
    ranges: Sequence[tuple[fmpq, fmpq]]
    place: Place
    dynamic: int

    @property
    def channels(self) -> tuple[int, int]:
        """The numbers of signals p and q."""
        return sum(block.size[0] for block in self.blocks), sum(block.size[1] for block in self.blocks)

    def real_point(self, values: Sequence[fmpq]) -> Sequence[fmpq]:
        """The family's real coordinates where the real blocks have these values."""
        given = dict(zip((block.index for block in self.blocks if not block.dynamic), values, strict=True))
        ends = enumerate(self.ranges)
        return self.place([(low + high + (high - low) * given.get(k, 0)) / 2 for k, (low, high) in ends])


def split(whole: fmpq_mat, states: int) -> Model:
    """From [A B; C D]."""
    x, outputs, inputs = range(states), range(states, whole.nrows()), range(states, whole.ncols())
    a, b, c, d = (part(whole, rows, columns) for rows in (x, outputs) for columns in (x, inputs))
    return Model(a, b, c, d, 0 * d)


def needs_evidence(family: Any) -> Symbolic | None:
    """What evidence must state: the family without its weighted perturbations, unless that is a finite set."""
    if isinstance(family, PerturbedFamily):
        return needs_evidence(family.base)
    return None if isinstance(family, FiniteFamily) else symbolic(family)


def read_lfts(family: Any, evidence: Any, budget: Budget) -> list[Lft]:
    """LFTs that between them hold the family: one, or one for each member of a set. Otherwise raise Unsuitable."""
    if isinstance(family, PerturbedFamily):
        return [_perturbed(lft, family, budget) for lft in read_lfts(family.base, evidence, budget)]
    if isinstance(family, FiniteFamily):
        require(evidence == {}, "a set needs no LFT")
        models = enumerate(as_model(member, budget) for member in family.members)
        return [Lft(model, (), (), lambda _, k=k: [fmpq(k)], 0) for k, model in models]  # type: ignore[misc]
    form, (states, repeats, rows) = symbolic(family), fields(evidence, "states", "repeats", "matrix")
    counts = [states, *items(repeats, len(form.ranges) + form.dynamic)]
    require(all(type(count) is int and count >= 0 for count in counts), "an LFT's sizes must be whole numbers")
    require(form.states in (None, states), "the LFT has other states than the plant")
    check_size("the order of an LFT", states, ORDER)
    check_size("the number of an LFT's channels", sum(repeats), REPEATS)
    height, width = (sum(counts) + count for count in family.shape)
    whole = fmpq_mat(height, width, [value for row in items(rows, height) for value in numbers(row, budget, width)])
    _require_same(form, whole, states, repeats, budget)
    reals = len(form.ranges)
    found = [Block(k >= reals, k - reals * (k >= reals), count) for k, count in enumerate(repeats) if count]
    return [Lft(split(whole, states), found, form.ranges, form.place, form.dynamic)]


def _require_same(form: Symbolic, whole: fmpq_mat, states: int, repeats: Sequence[int], budget: Budget) -> None:
    *variables, s = form.ring.gens()
    one, channels = form.ring.constant(1), range(states, states + sum(repeats))
    scaled = [(2 * x - low - high) / (high - low) for x, (low, high) in zip(variables, form.ranges, strict=False)]
    values = [x for x, count in zip([*scaled, *variables[len(scaled) :]], repeats, strict=True) for _ in range(count)]
    gains = dict(zip(channels, values, strict=True))
    # The unknowns are the signals q, and the states unless the family has those as its own.
    equations: Sparse = {
        (i, j): Quotient(gains.get(j, one) * value)
        for i, row in enumerate(whole.table())
        for j, value in enumerate(row)
        if value
    }
    unknowns = range(channels.stop) if form.states is None else channels
    for k in unknowns:
        add_to(equations, (k, k), Quotient(-one if k in channels else -s))
    closed, pivots = schur_complement(equations, unknowns, budget)

    def renumbered(k: int) -> int:
        return k - len(unknowns) * (k >= unknowns.stop)

    closed = {(renumbered(i), renumbered(j)): entry for (i, j), entry in closed.items()}
    require(closed == form.entries, "the LFT is not that of the plant")
    for factor, least in form.cancelled_poles(budget):
        count = sum(multiplicity(factor, pivot.num) - multiplicity(factor, pivot.den) for pivot in pivots)
        require(count >= least, "the LFT lacks a pole that the plant cancels")


def _perturbed(lft: Lft, family: PerturbedFamily, budget: Budget) -> Lft:
    """Each block reads the plant's input or output, and adds to it through its weight."""
    for role, weight in family.weights.items():
        g, w, (p, q) = lft.system, as_model(weight, budget), lft.channels
        (outputs, inputs), n, m, added = family.shape, g.a.nrows(), w.a.nrows(), w.shape[1]
        x, own, y = range(n), range(n, n + q), range(n + q, n + q + outputs)
        whole = blocks([[g.a, g.b], [g.c, g.d]])
        # Each signal as a row over the plant's states, the weight's, the old p, the new p, and u.
        width, starts = n + m + p + added + inputs, (0, n, n + m, n + m + p, n + m + p + added)
        state, lag, old, new, u = (
            part(identity(width), range(start, stop), range(width))
            for start, stop in zip(starts, (*starts[1:], width), strict=True)
        )
        term = w.c * lag + w.d * new
        signals = times(whole, blocks([[state], [old], [u + term if role == "input" else u]]), budget)
        rates, old_q, output = (part(signals, rows, range(width)) for rows in (x, own, y))
        # The additive block reads the input itself, which no earlier perturbation has changed.
        rows = [rates, w.a * lag + w.b * new, old_q, output if role == "output" else u]
        rows.append(output if role == "input" else output + term)
        shapes = block_shapes(role, family.shape, family.diagonal)
        found = [*lft.blocks, *(Block(True, k, 1, shape) for k, shape in enumerate(shapes, lft.dynamic))]
        system = split(blocks([[row] for row in rows]), n + m)
        lft = replace(lft, system=system, blocks=found, dynamic=lft.dynamic + len(shapes))
    return lft
