"""The nominal plant as a gain, integrators, poles, zeros and dead time, which is how tuning rules see it."""

from dataclasses import dataclass

from flint import fmpq_poly

from robsyn.design.nominal import design_model
from robsyn.exact.polynomials import is_hurwitz, polynomial
from robsyn.loops.root_count import failures
from robsyn.models.coerce import single_loop
from robsyn.models.controller import PID
from robsyn.models.families.family import Family
from robsyn.models.transfer import Transfer, TransferBatch


@dataclass(frozen=True)
class Modes:
    """gain * prod(1 - s/zero) * exp(-delay*s) / (s^integrators * prod(1 - s/pole)), with stable hidden modes left out.

    A zero at the origin counts as -1 integrator.
    """

    transfer: Transfer
    gain: float
    integrators: int
    poles: tuple[complex, ...]
    zeros: tuple[complex, ...]
    stable: bool
    notes: tuple[str, ...]

    @classmethod
    def of(cls, plant: Family, method: str) -> "Modes":
        transfer = Transfer.of(single_loop(plant, method).nominal)
        num, den = polynomial(transfer.num), polynomial(transfer.den)
        if is_hurwitz(hidden := num.gcd(den)):
            num, den = num // hidden, den // hidden
        (num, differentiators), (den, integrators) = _off_origin(num), _off_origin(den)
        # These rules take dead time as it is, so the note on a Padé model would be wrong.
        notes = () if transfer.delay else design_model(plant).notes
        stable = is_hurwitz(den) and is_hurwitz(hidden)
        return cls(
            transfer, float(num[0] / den[0]), integrators - differentiators, _roots(den), _roots(num), stable, notes
        )

    @property
    def delay(self) -> float:
        return float(self.transfer.delay)

    def is_stable_with(self, controller: PID) -> bool:
        return not failures(TransferBatch.of([self.transfer]), TransferBatch.of([controller.exact])).any()


def damping(root: complex) -> float:
    return -root.real / abs(root)


def _off_origin(poly: fmpq_poly) -> tuple[fmpq_poly, int]:
    count = next((power for power, value in enumerate(poly.coeffs()) if value), 0)
    return fmpq_poly(poly.coeffs()[count:]), count


def _roots(poly: fmpq_poly) -> tuple[complex, ...]:
    """The roots from slow to fast. They are isolated exactly, so that a repeated real one stays real."""
    found = [complex(root) for root, times in poly.complex_roots() for _ in range(times)] if poly else []
    return tuple(sorted(found, key=lambda root: (abs(root), root.imag)))
