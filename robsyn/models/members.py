"""Turns an exact member of a family into the forms that users and floating point take."""

from collections.abc import Mapping

import control
from flint import fmpq

from robsyn.exact.budget import UNLIMITED
from robsyn.exact.polynomials import coefficients_of, fraction, rational
from robsyn.exact.realisation import as_model
from robsyn.exact.systems import Model, Ratio, System, has_delay
from robsyn.exact.uncertain import rows_of
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.exact_system import ExactTransferFunction
from robsyn.models.numbers import float_matrix, shortest_decimal
from robsyn.models.realisation import Realisation
from robsyn.models.systems import from_matrices
from robsyn.models.transfer import Transfer, matrix_system
from robsyn.support.arrays import Array


def exact_point(point: Array) -> list[fmpq]:
    return [rational(shortest_decimal(value)) for value in point]


def transfer_of(member: Ratio, dt: float = 0) -> Transfer:
    return Transfer(coefficients_of(member.num), coefficients_of(member.den), fraction(member.delay), dt)


def realisation_of(member: System) -> Realisation:
    """A model in its own states; a transfer matrix with the poles that the checker gives it."""
    model = as_model(member, UNLIMITED)
    matrices = Realisation(*map(float_matrix, (model.a, model.b, model.c, model.d)))
    return matrices if model is member else matrices.balanced()


def system_of(member: System, dt: float, labels: Mapping[str, list[str]]) -> control.LTI | DelayedSystem:
    """States beyond those that have names belong to dynamic blocks and their weights."""
    signals = {group: names for group, names in labels.items() if group != "states"}
    if isinstance(member, Model):
        if states := labels.get("states"):
            signals["states"] = [*states, *(f"dynamic[{k}]" for k in range(member.a.nrows() - len(states)))]
        return from_matrices(realisation_of(member), dt, **signals)
    entries = [list(map(transfer_of, row)) for row in rows_of(member)]
    if has_delay(member):
        return matrix_system(entries, **signals)
    return ExactTransferFunction([[(entry.num, entry.den) for entry in row] for row in entries], dt, **signals)
