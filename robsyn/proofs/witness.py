"""Presents an unstable member: as a system, by its parameters, and with its poles."""

from typing import Any

import numpy as np
from flint import acb, ctx, fmpq_poly

from robsyn.exact.budget import UNLIMITED
from robsyn.exact.feedback import HELD
from robsyn.exact.reader import number
from robsyn.exact.systems import Ratio, System, has_delay
from robsyn.loops.close import ClosedFamily
from robsyn.models.families.family import Family
from robsyn.models.members import system_of
from robsyn.numerics.roots import distinct, float_rows, rightmost_first, roots_of_one
from robsyn.numerics.roots import roots as all_roots
from robsyn.proofs.delayed_witness import witness_poles
from robsyn.proofs.instability import large_state_matrix
from robsyn.proofs.question import STABLE, Finding, Question
from robsyn.proofs.verdict import Witness
from robsyn.support.arrays import ComplexArray

# A sentence names a member by its parameters if it has no more than this many.
NAMED_PARAMETERS = 8
# A pole whose imaginary part is below this share of it is real but for rounding.
_REAL = 1e-12


def witness_at(question: Question, finding: Finding) -> Witness:
    plant, member, dt = question.plant, question.member(finding.point), question.plant.timebase.period
    point = np.array([float(value) for value in finding.point])
    system = system_of(member, dt, plant.signal_names) if plant.has_interior else plant.member(point)
    if question.time == HELD:
        poles = ClosedFamily(plant, question.controller)(point[None]).poles()[0]
    else:
        poles = _poles(question, member, finding.evidence["reason"] if question.claim is STABLE else {})
    return Witness.of(plant, point, system, poles)


def member_in_words(plant: Family, witness: Witness) -> str:
    if plant.labels:
        return f"The closed loop with {plant.label(int(witness.parameters['index']))}"
    if not plant.has_interior and plant.size > 1:
        return f"The closed loop with plant {', '.join(f'{x:.10g}' for x in witness.point)} of the set"
    values = [f"{name} = {value}" for name, value in plant.in_words(witness.point, 10).items()]
    return (
        "The closed loop"
        + (f" at {', '.join(values)}" if len(values) <= NAMED_PARAMETERS else " of one member") * plant.has_interior
    )


def instability_in_words(plant: Family, witness: Witness) -> str:
    subject = member_in_words(plant, witness)
    if not len(witness.poles) or (witness.poles[0].real < 0 and plant.has_delay):
        return f"{subject} is not stable: its gain does not fall below 1, so its poles tend to the imaginary axis."
    pole = witness.poles[0]
    where = f"{max(pole.real, 0):.4g}" + f" ± {abs(pole.imag):.4g}j" * bool(pole.imag)
    side = "in the right half-plane" if pole.real > 0 else "on the imaginary axis"
    return f"{subject} is not stable: it has {'poles' if pole.imag else 'a pole'} at s = {where}, {side}."


def held_instability_in_words(plant: Family, witness: Witness) -> str:
    pole = witness.poles[0]
    swings = abs(pole.imag) > _REAL * abs(pole)
    where = f"poles at z = {pole.real:.6g} ± {abs(pole.imag):.6g}j" if swings else f"a pole at z = {pole.real:.6g}"
    return f"{member_in_words(plant, witness)} is not stable: it has {where}, of size {abs(pole):.7g}."


def _poles(question: Question, member: System, reason: dict[str, Any]) -> ComplexArray:
    feedback = question.feedback
    if isinstance(member, Ratio) and member.delay != 0:
        d, n = feedback.polynomials(member, UNLIMITED)
        known = [complex(float(number(reason["real"])), float(number(reason["imag"])))] if reason else []
        common = d.gcd(n)
        searched = roots_of_one(d // common, n // common, member.delay, seeds=200)
        at_zero = [0] if d[0] + n[0] == 0 else []
        searched = searched[np.abs(searched) * float(member.delay) > 1e-7] if at_zero else searched
        if not known:
            searched = np.where(np.abs(searched.real) < 1e-15 * np.abs(searched), 1j * searched.imag, searched)
        roots = distinct(np.concatenate([searched, known, at_zero, _roots(common)]))
        if known and not (roots.real >= 0).any():
            return distinct(np.array(known))
        return roots[roots.real >= 0] if (roots.real >= 0).any() else roots[:2]
    if has_delay(member):
        return witness_poles(member, feedback, reason)
    if (a := large_state_matrix(member, feedback, UNLIMITED)) is not None:
        return rightmost_first(np.linalg.eigvals(a).astype(complex))
    return question.plant.timebase.least_stable_first(_roots(feedback.characteristic(member, UNLIMITED)))


def _roots(poly: fmpq_poly) -> ComplexArray:
    """The roots, with a real part of exactly zero for those on the axis. Balls tell that, up to a moderate degree."""
    if poly.degree() > 70:
        return all_roots(*float_rows(poly))[0]
    with ctx.workprec(160):
        return np.array([_rounded(root) for root, times in poly.complex_roots() for _ in range(times)], dtype=complex)


def _rounded(root: acb) -> complex:
    return complex(0.0 if root.real.contains(0) else float(root.real), float(root.imag))
