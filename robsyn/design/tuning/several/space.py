"""Matrices of PIDs of one structure. A row of gains holds (kp, ki, kd) of each entry in turn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control
import numpy as np

from robsyn.design.rules import FILTER_RATIO
from robsyn.design.tuning.space import FASTEST_FILTER, STRUCTURES, band_grid
from robsyn.loops.delayed.matrices import Controllers, Ratios
from robsyn.models.controller import PID, as_controller
from robsyn.models.families.family import LinearSystem
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray, Rows

FULL = "full_"
# A pole below this share of the fastest is an integrator but for rounding.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class MatrixSpace:
    """Each error has one integrator and one filter. `tf` is the filter, or None for one that follows kd/kp.

    With a `period`, the controllers are sampled by Tustin's rule.
    """

    structure: str
    tf: float | None
    nominal: LinearSystem
    period: float = 0.0
    # That is ruled out before the search.
    blocks_integrator = False

    @property
    def is_full(self) -> bool:
        return self.structure.startswith(FULL)

    @property
    def terms(self) -> str:
        return self.structure.removeprefix(FULL)

    @property
    def title(self) -> str:
        return f"{'full' if self.is_full else 'diagonal'} {self.terms.upper()}"

    @property
    def discrete(self) -> bool:
        return bool(getattr(self.nominal, "dt", 0))

    @cached_property
    def places(self) -> Rows:
        """The control and the error of each entry."""
        shape = self.nominal.ninputs, self.nominal.noutputs
        return np.argwhere(np.ones(shape) if self.is_full else np.eye(*shape))

    @cached_property
    def free(self) -> Rows:
        return (3 * np.arange(len(self.places))[:, None] + STRUCTURES[self.terms]).ravel()

    def matrices(self, gains: Array) -> Array:
        """Indexed [term, candidate, control, error]."""
        matrices = np.zeros((3, len(gains), self.nominal.ninputs, self.nominal.noutputs))
        matrices[:, :, *self.places.T] = gains.reshape(len(gains), -1, 3).transpose(2, 0, 1)
        return matrices

    def from_matrices(self, matrices: Array) -> Array:
        used = np.isin(np.arange(3), STRUCTURES[self.terms])
        return (matrices[:, :, *self.places.T].transpose(1, 2, 0) * used).reshape(matrices.shape[1], -1)

    def filters(self, gains: Array) -> Array:
        """For each candidate and error."""
        kp, _, kd = np.linalg.norm(self.matrices(gains) * self.scales[1][:, None], axis=2)
        if "d" not in self.terms or self.tf is not None:
            return np.full(kp.shape, self.tf or 0.0) * ("d" in self.terms)
        return np.maximum(kd / np.maximum(kp, 1e-100) / FILTER_RATIO, self.shortest_filter)

    @property
    def shortest_filter(self) -> float:
        return max(1 / (FASTEST_FILTER * self.band[1]), self.period / 2)

    def pids(self, gains: Array) -> dict[tuple[int, int], PID]:
        filters, entries = self.filters(gains[None])[0], zip(self.places.tolist(), gains.reshape(-1, 3), strict=True)
        return {(i, j): PID(kp, ki, kd, filters[j] * bool(kd)) for (i, j), (kp, ki, kd) in entries}

    def controller(self, gains: Array) -> control.LTI:
        """Transfer functions, in which the integrators are exact."""
        pids = [pid.sample(self.period, "tustin") if self.period else pid for pid in self.pids(gains).values()]
        width = self.nominal.noutputs
        return as_controller([pids[k : k + width] for k in range(0, len(pids), width)] if self.is_full else pids, None)

    def parameters(self, gains: Array) -> dict[str, float]:
        return {
            f"{name}[{i}]" + f"[{j}]" * self.is_full: value
            for (i, j), pid in self.pids(gains).items()
            for name, value in pid.gains.items()
            if name.replace("tf", "kd")[1] in self.terms
        }

    def batch(self, gains: Array) -> Controllers:
        """The continuous controllers."""
        (kp, ki, kd), tf = self.matrices(gains), self.filters(gains)[:, None]
        num, den = np.array([kp * tf + kd, kp + ki * tf, ki]), np.array([tf + 0 * kp, 1 + 0 * kp, 0 * kp])
        kept = slice(0 if "d" in self.terms else 1, 3 if "i" in self.terms else 2)
        models = [self._realised(*each) for each in zip(kp, ki, kd, tf[:, 0], strict=True)]
        return Controllers(models, Ratios(num[kept], den[kept]), [np.diag(each.A).astype(complex) for each in models])

    def _realised(self, kp: Array, ki: Array, kd: Array, tf: Array) -> Realisation:
        model, unit = Realisation.static(kp), np.eye(len(tf))
        if "i" in self.terms:
            model = model.plus(Realisation(0 * unit, unit, ki, 0 * kp))
        return model.plus(Realisation(-unit / tf, unit / tf, -kd / tf, kd / tf)) if "d" in self.terms else model

    @cached_property
    def band(self) -> tuple[float, float]:
        """The nominal plant's slowest and fastest corner. A plain gain or integrator has none, and gets a wide band."""
        system: Any = getattr(self.nominal, "sys", self.nominal)
        dens = [] if isinstance(system, control.StateSpace) else [den for row in system.den for den in row]
        poles = np.concatenate([np.roots(den) for den in dens] if dens else [system.poles()]).astype(complex)
        if self.discrete:
            poles = np.append(np.log(poles[poles != 0]), np.pi / 4) / self.period
        delays, rates = np.ravel(getattr(self.nominal, "delays", [])), np.abs(poles)
        rates = np.append(rates[rates > _NEGLIGIBLE * rates.max(initial=0)], 1 / delays[delays > 0])
        return (rates.min(), rates.max()) if rates.size else (1e-6, 1e6)

    def frequencies(self, below: float, above: float, per_decade: int) -> Array:
        omega = band_grid(self.band, below, above, per_decade)
        return np.unique(np.minimum(omega, 2 / self.period)) if self.period else omega

    def plant_response(self, omega: Array) -> ComplexArray:
        """Indexed [frequency, output, input]. A hold counts as half a period of dead time."""
        points = np.exp(1j * omega * self.period) if self.discrete else 1j * omega
        values = np.moveaxis(np.reshape(self.nominal(points), (self.nominal.noutputs, self.nominal.ninputs, -1)), 2, 0)
        return values * np.exp(-0.5j * omega * self.period * (not self.discrete))[:, None, None]

    @cached_property
    def scales(self) -> tuple[Array, Array]:
        """Units of the outputs, and the inverse units of the inputs, in which the plant's entries are at most 1."""
        sizes = np.abs(self.plant_response(self.frequencies(1, 1, 2))).mean(axis=0)
        rows, columns = np.ones(sizes.shape[0]), np.ones(sizes.shape[1])
        for _ in range(30):
            scaled = sizes / np.outer(rows, columns)
            rows, columns = (each * np.sqrt(scaled.max(axis=axis)) for each, axis in ((rows, 1), (columns, 0)))
            rows[rows == 0], columns[columns == 0] = 1, 1
        return rows, columns

    def _gains(self, gains: Array, omega: Array) -> ComplexArray:
        """The loop's gain, indexed [candidate, frequency, output, output]."""
        s = np.tile(1j * omega, (len(gains), 1))
        return self.plant_response(omega) @ self.batch(gains).ratios(np.arange(len(gains)), s)

    def loop_response(self, gains: Array, omega: Array) -> Any:
        """The largest eigenvalue of each nominal loop, in size."""
        return np.abs(np.linalg.eigvals(np.nan_to_num(self._gains(gains, omega)))).max(axis=2)

    def barely_integrates(self, gains: Array) -> bool:
        kp, ki, _ = np.linalg.norm(self.matrices(gains[None])[:, 0] * self.scales[1][:, None], axis=1)
        return bool((ki < kp * self.band[0] / 100).any())

    def units(self, gains: Array) -> Array:
        """For each gain, a step that changes the nominal loop by about its own size."""
        omega, (rows, columns) = self.frequencies(1e4, 1e4, 6), self.scales
        difference = np.eye(len(rows)) + self._gains(gains[None], omega)[0]
        seen = np.abs(np.linalg.solve(difference, self.plant_response(omega))) / np.outer(rows, columns)
        # The gain from error j to control i sees entry (j, i) of SG. As that may be zero, its row and column count.
        seen = np.sqrt(seen.max(axis=1)[:, :, None] * seen.max(axis=2)[:, None, :]) * np.outer(columns, rows)
        s = 1j * omega[:, None, None]
        terms = 1 + 0 * s, 1 / s, s / (self.filters(gains[None])[0] * s + 1)
        effects = np.array([np.nanmax(seen * np.abs(term), axis=0) for term in terms])
        return (1 / np.where(effects > 0, effects, 1))[:, *self.places.T].T.ravel()
