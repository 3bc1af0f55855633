"""One transfer matrix with dead times: its entries, its poles, and a model in state space."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import control
import numpy as np
from flint import fmpq, fmpq_poly
from scipy.linalg import block_diag

from robsyn import limits
from robsyn.exact.polynomials import polynomial, rational
from robsyn.exact.systems import Ratio
from robsyn.exact.uncertain import from_rows
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.members import realisation_of
from robsyn.models.realisation import Realisation
from robsyn.models.transfer import entries_of
from robsyn.numerics.polynomials import companion, controller_form_output
from robsyn.numerics.stability import is_stable
from robsyn.support.arrays import Array, ComplexArray

# A mean over these points of a circle, whose radius is this share of the distance to any pole, errs by rounding.
CIRCLE, CIRCLE_SHARE = np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16), 1 / 8
# Residues that are dependent to within this share are so but for rounding.
_RANK_TOLERANCE = 1e-11
# A mode that decays by this many powers of e within a dead time shows in no score, however often it is counted.
_FADED = 30
Entries = Sequence[Sequence[Ratio]]
Tap = tuple[int, fmpq]


def floats(poly: fmpq_poly, unit: fmpq | int = 1) -> Array:
    return np.array([float(value / unit) for value in poly.coeffs()[::-1]] or [0.0])


def roots_of(poly: fmpq_poly) -> ComplexArray:
    monic = floats(poly, poly.leading_coefficient())
    return (-monic[1:] if len(monic) == 2 else np.roots(monic)).astype(complex)


def exact_rows(system: control.LTI | DelayedSystem) -> Entries:
    rows = [[Ratio(polynomial(e.num), polynomial(e.den), rational(e.delay)) for e in row] for row in entries_of(system)]
    order = max(entry.den.degree() for row in rows for entry in row)
    limits.check_limit("In several loops with dead time, the order of an entry", order, limits.POLYNOMIAL_ORDER)
    return rows


def cancelled(rows: Entries) -> Entries:
    return [[Ratio(e.num // (common := e.num.gcd(e.den)), e.den // common, e.delay) for e in row] for row in rows]


@dataclass(frozen=True)
class Tapped:
    """A model from (u, v) to (y, z), where v[k] is z[k] after `delays[k]`."""

    model: Realisation
    delays: Array


@dataclass(frozen=True)
class _Factor:
    """An irreducible factor of the denominators, and its power in each entry."""

    roots: ComplexArray
    powers: Array

    @property
    def is_shared(self) -> bool:
        return bool(np.count_nonzero(self.powers) > 1)


@dataclass(frozen=True)
class DelayedPlant:
    """left G right + added, where G has the `written` entries, and `around` holds any of the other three."""

    written: Entries
    around: dict[str, control.LTI] = field(default_factory=dict)

    @classmethod
    def of(cls, system: control.LTI | DelayedSystem) -> "DelayedPlant":
        return cls(exact_rows(system), dict(system.around) if isinstance(system, DelayedSystem) else {})

    @cached_property
    def rows(self) -> Entries:
        return cancelled(self.written)

    @cached_property
    def delays(self) -> Array:
        return np.array([[float(entry.delay) if entry.num else 0.0 for entry in row] for row in self.rows])

    @cached_property
    def _factors(self) -> dict[str, _Factor]:
        return _factored(self.rows)

    @cached_property
    def _models_around(self) -> dict[str, Realisation]:
        return {name: Realisation.of(control.ss(system)) for name, system in self.around.items()}

    @cached_property
    def hidden(self) -> ComplexArray:
        """The poles that are written, but cancel in every entry."""
        pairs = zip(sum(map(list, self.written), []), sum(map(list, self.rows), []), strict=True)
        if all(written.den.degree() == kept.den.degree() for written, kept in pairs):
            return np.empty(0, dtype=complex)
        lost = [factor.roots for key, factor in _factored(self.written).items() if key not in self._factors]
        return np.concatenate([np.empty(0, dtype=complex), *lost])

    @cached_property
    def poles(self) -> ComplexArray:
        """The other poles, each as often as in a minimal realisation."""
        own = [[root] * self._degree(factor, root) for factor in self._factors.values() for root in factor.roots]
        others = (np.linalg.eigvals(model.A) for model in self._models_around.values())
        return np.concatenate([np.empty(0, dtype=complex), *own, *others])

    def _degree(self, factor: _Factor, root: complex) -> int:
        """The rank of the Hankel matrix of the Laurent coefficients at this pole."""
        most, longest = int(factor.powers.max()), self.delays.max()
        if not factor.is_shared or -root.real * longest > _FADED:
            return most
        gaps = np.abs(np.concatenate([each.roots for each in self._factors.values()]) - root)
        reach = min(gaps[gaps > 0].min(initial=np.inf), 1 / longest if longest else abs(root) or 1)
        steps = CIRCLE_SHARE * reach * CIRCLE
        values = np.zeros((len(steps), *self.delays.shape), dtype=complex)
        for i, j in np.argwhere(factor.powers):
            entry = self.rows[i][j]
            values[:, i, j] = np.polyval(floats(entry.num, entry.den.leading_coefficient()), root + steps)
            values[:, i, j] *= np.exp(-self.delays[i, j] * (root + steps))
        for each in self._factors.values():
            values /= ((root - each.roots) + steps[:, None]).prod(axis=1)[:, None, None] ** each.powers
        for axis in (1, 2) * 3:
            values /= np.maximum(np.abs(values).max(axis=(0, axis), keepdims=True), np.finfo(float).tiny)
        laurent = [np.tensordot(CIRCLE**k, values, 1) / len(steps) * (factor.powers >= k) for k in range(1, 2 * most)]
        hankel = np.block([laurent[k : k + most] for k in range(most)])
        return max(most, int(np.linalg.matrix_rank(hankel, _RANK_TOLERANCE)))

    @cached_property
    def tapped(self) -> Tapped:
        """Entries with a pole in common that is not stable share its state, if their dead times allow it."""
        if any(factor.is_shared and not is_stable(factor.roots) for factor in self._factors.values()):
            options = [_tapped(self.rows, late, shared=True) for late in self._output_delays()]
            plain = min(options, key=lambda option: _unstable_count(np.linalg.eigvals(option.model.A).astype(complex)))
        else:
            plain = _tapped(self.rows, [[fmpq(0)] * len(row) for row in self.rows], shared=False)
        return Tapped(_surrounded(plain, self._models_around).balanced(), plain.delays)

    def _output_delays(self) -> Iterator[list[list[fmpq]]]:
        """How much of each dead time comes after its entry: none, all, or what its row has in common."""
        yield [[fmpq(0)] * len(row) for row in self.rows]
        yield [[entry.delay for entry in row] for row in self.rows]
        early = [min((e.delay for e in column if e.num), default=0) for column in zip(*self.rows, strict=True)]
        rests = [[e.delay - first for e, first in zip(row, early, strict=True) if e.num] for row in self.rows]
        yield [[min(rest, default=fmpq(0))] * len(early) for rest in rests]

    @cached_property
    def has_spare_growth(self) -> bool:
        """Whether `tapped` has a growing mode that the plant does not, so that rounding would ruin a run."""
        growing = np.concatenate([[], *(each.roots for each in self._factors.values() if each.is_shared)])
        if not (growing := growing[growing.real > 0]).size:
            return False
        floor = growing.real.min() / 2
        return bool((np.linalg.eigvals(self.tapped.model.A).real > floor).sum() > (self.poles.real > floor).sum())


def _unstable_count(modes: ComplexArray) -> tuple[int, int]:
    """Growing modes matter most. Repeated integrators scatter by about the root of the rounding."""
    return int((modes.real > 1e-6 * np.abs(modes).max(initial=0)).sum()), len(modes)


def _factored(rows: Entries) -> dict[str, _Factor]:
    factors: dict[str, _Factor] = {}
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            for factor, power in entry.den.factor()[1]:
                if (key := str(factor)) not in factors:
                    factors[key] = _Factor(roots_of(factor), np.zeros((len(rows), len(row)), dtype=int))
                factors[key].powers[i, j] = power
    return factors


def _tapped(rows: Entries, late: list[list[fmpq]], shared: bool) -> Tapped:
    """Each entry lies between a tap on its input and one on its output, and the second has the dead time `late`."""
    placed: dict[tuple[Tap, Tap], Ratio] = {
        ((i, late[i][j]), (j, entry.delay - late[i][j])): Ratio(entry.num, entry.den)
        for i, row in enumerate(rows)
        for j, entry in enumerate(row)
        if entry.num
    }
    outs, ins = (sorted({pair[side] for pair in placed}) for side in (0, 1))
    if shared:
        zero = Ratio(fmpq_poly(), fmpq_poly([1]))
        core = realisation_of(from_rows([[placed.get((out, tap), zero) for tap in ins] for out in outs]))
    else:
        core = _entry_by_entry({(outs.index(out), ins.index(tap)): e for (out, tap), e in placed.items()})
    delays = [float(delay) for _, delay in (*ins, *outs) if delay]
    outputs, inputs, tap = len(rows), len(rows[0]), 0
    into, out_of = np.zeros((len(ins), inputs + len(delays))), np.zeros((outputs + len(delays), len(outs)))
    direct = np.zeros((len(out_of), into.shape[1]))
    for k, (j, delay) in enumerate(ins):
        into[k, inputs + tap if delay else j] = 1
        if delay:
            direct[outputs + tap, j], tap = 1, tap + 1
    for k, (i, delay) in enumerate(outs):
        out_of[outputs + tap if delay else i, k] = 1
        if delay:
            direct[i, inputs + tap], tap = 1, tap + 1
    model = Realisation(core.A, core.B @ into, out_of @ core.C, out_of @ core.D @ into + direct)
    return Tapped(model, np.array(delays))


def _entry_by_entry(entries: dict[tuple[int, int], Ratio]) -> Realisation:
    order = sum(entry.den.degree() for entry in entries.values())
    outputs, inputs = (max((place[side] + 1 for place in entries), default=0) for side in (0, 1))
    model, start = Realisation.split(np.zeros((order + outputs, order + inputs)), order), 0
    for (i, j), entry in entries.items():
        num, den = (floats(poly, entry.den.leading_coefficient())[None] for poly in (entry.num, entry.den))
        own = slice(start, start := start + entry.den.degree())
        model.A[own, own], model.B[own, j][:1] = companion(den)[0], 1
        (model.C[i, own],), (model.D[i, j],) = controller_form_output(num, den)
    return model


def _surrounded(plain: Tapped, around: dict[str, Realisation]) -> Realisation:
    def widened(name: str, through: float) -> Realisation:
        taps = Realisation.static(through * np.eye(len(plain.delays)))
        return Realisation(*(block_diag(*pair) for pair in zip(around[name], taps, strict=True)))

    model = widened("right", 1).then(plain.model) if "right" in around else plain.model
    model = model.then(widened("left", 1)) if "left" in around else model
    return model.plus(widened("added", 0)) if "added" in around else model
