"""Loops with known verdicts, and independent ways to tell whether a loop is stable."""

import json

import control
import numpy as np

import robsyn as rs
from robsyn.exact import checker
from robsyn.exact.budget import UNLIMITED
from robsyn.models.coerce import as_linear_plant
from robsyn.models.controller import as_controller
from robsyn.proofs.decide import decide
from robsyn.proofs.question import Question
from robsyn.support.deadline import Deadline

LAG_TEXT = "K*exp(-theta*s)/(tau*s + 1)"
LAG = rs.ParametricPlant(LAG_TEXT, {"K": (0.8, 1.2), "tau": (8, 12), "theta": (1.5, 2.5)})
MASSES = rs.ParametricPlant(
    "(c2*s + k2)/((m1*s^2 + (c1 + c2)*s + k1 + k2)*(m2*s^2 + c2*s + k2) - (c2*s + k2)^2)",
    dict.fromkeys(["m1", "m2", "k1", "k2"], (0.8, 1.2)) | dict.fromkeys(["c1", "c2"], (0.2, 0.4)),
)
HIDDEN_SEGMENT = rs.IntervalPlant([(1e-4, 2e-4), (0.005, 0.15)], [(0.98, 1.02), (0.098, 0.102)])
RESONANT = "(s^2 + 2*s + 1)/(s^2 + 0.005*s + 0.6)"


def disc(constant):
    """Under a gain of 1, unstable where (a - 0.5)^2 + (b - 0.5)^2 <= constant - 0.5."""
    return rs.ParametricPlant(
        f"({constant} + 3*a + 3*b + 2*a*b)/(s^3 + (1 + a + b)*(s^2 + s))", {"a": (0, 1.7), "b": (0, 1.3)}
    )


def hull(*state_matrices):
    return rs.PolytopicPlant([control.ss(a, [[1], [0]], [[1, 0]], 0) for a in state_matrices])


def judged(plant, controller, time_limit=60, **options):
    """The verdict, once its certificate has passed the checker."""
    verdict = decide(Question(as_linear_plant(plant), as_controller(controller), Deadline(time_limit), **options))
    assert (verdict.witness is not None) == (verdict.status == "refuted")
    assert (verdict.certificate is not None) == (verdict.status != "sampled")
    if verdict.certificate:
        checker.check(json.loads(verdict.certificate.to_json()), UNLIMITED)
    return verdict


def open_loop(plant, controller):
    return np.polymul(plant.den[0][0], controller.den[0][0]), np.polymul(plant.num[0][0], controller.num[0][0])


def abscissa(plant, controller):
    return np.roots(np.polyadd(*open_loop(plant, controller))).real.max()


def unstable_count(plant, controller):
    """The number of unstable poles with dead time, from the phase of the characteristic function on a fine grid."""
    if not isinstance(plant, rs.DelayedSystem):
        return int((np.roots(np.polyadd(*open_loop(plant, controller))).real >= 0).sum())
    d, n = open_loop(plant.sys, controller)
    coarse = 1j * np.geomspace(1e-7, 1e7, 3000)
    top = 2 * np.abs(coarse[np.abs(np.polyval(n, coarse) / np.polyval(d, coarse)) > 0.95]).max(initial=1e-3)
    top = max(top, 2 * np.abs(np.roots(d)).max(initial=0))
    s = 1j * np.union1d(np.linspace(0, top, 30_000), np.geomspace(1e-7 * top, top, 10_000))
    phase = np.unwrap(np.angle(np.polyval(d, s) + np.polyval(n, s) * np.exp(-plant.delay * s)))
    closing = np.angle(1 + np.polyval(n, s[-1]) / np.polyval(d, s[-1]) * np.exp(-plant.delay * s[-1]))
    return round((np.angle(s[-1] - np.roots(d)).sum() + closing - (phase[-1] - phase[0])) / np.pi)


def inside(plant, random, count):
    """Members from the interior, the faces and the corners of a box."""
    unit = np.clip(random.uniform(-0.7, 1.7, (count, plant.box.dimension)), 0, 1)
    return [plant.member(point) for point in plant.box.from_unit(unit)]


def is_member(witness, plant):
    point = np.array([witness.parameters[name] for name in plant.box.names])
    s = np.array([0.3j, 1 + 2j])
    same = np.allclose(witness.plant(s), plant.batch(point[None])(s)[0], rtol=1e-9, atol=0)
    return same and (plant.box.low <= point).all() and (point <= plant.box.high).all()
