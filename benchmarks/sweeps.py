"""Verification of every vertex, beside a python-control loop."""

import control as ct
import numpy as np

import robsyn as rs
from benchmarks.timing import Row, timed

REACTOR_PI = rs.PID(-1.238, -0.029706)
SWEPT = ("iae", "ise", "ms")
TOLERANCES = {"abscissa": 1e-6, "iae": 1e-3, "ise": 1e-6, "ms": 1e-5}


def family(uncertain: int) -> rs.IntervalPlant:
    """A plant with lags and zeros spread over a decade, and this even number of coefficients each known to 3 %."""
    order = uncertain // 2
    den, num = np.poly(-np.geomspace(0.2, 2, order)), np.poly(-np.geomspace(1, 10, order - 1))
    bounds = [[(0.97 * value, 1.03 * value) for value in values] for values in (num * den[-1] / num[-1], den[1:])]
    return rs.IntervalPlant(bounds[0], [1, *bounds[1]])


FAMILY_PI = rs.PID(0.5, 0.1)


def peer_scores(num, den, controller, time):
    sensitivity = ct.feedback(1, ct.tf(num, den) * controller)
    abscissa = sensitivity.poles().real.max()
    error = ct.ss(ct.tf(sensitivity.num[0][0][:-1], sensitivity.den[0][0]))
    iae = np.trapezoid(np.abs(ct.impulse_response(error, time).outputs), time)
    return abscissa, iae, ct.norm(error, 2) ** 2, ct.norm(sensitivity, "inf")


def compare(work: str, plant: rs.IntervalPlant, pi: rs.PID, scores, target: float, require=None) -> Row:
    ours, result = timed(lambda: rs.verify(plant, pi, require, scores=scores), repeats=7)
    vertices, controller = plant.batch(plant.box.vertices()), ct.tf(pi.num, pi.den)
    expected = {name: result.scores[name][1 : len(vertices) + 1] for name in TOLERANCES}
    # The peer is given a horizon, and gets the coarsest grid (in steps of 2) that is accurate on a sample.
    horizon, samples = 10 / -expected["abscissa"].max(), 125
    probes = [*range(0, len(vertices), len(vertices) // 32), expected["iae"].argmin()]
    while samples := 2 * samples:
        time = np.linspace(0, horizon, samples)
        probed = [peer_scores(vertices.num[row], vertices.den[row], controller, time)[1] for row in probes]
        if np.allclose(probed, expected["iae"][probes], rtol=0.8 * TOLERANCES["iae"], atol=0):
            break
    pairs = list(zip(vertices.num, vertices.den, strict=True))
    peer, values = timed(lambda: np.array([peer_scores(num, den, controller, time) for num, den in pairs]))
    gaps = {name: np.abs(column / expected[name] - 1).max() for name, column in zip(TOLERANCES, values.T, strict=True)}
    agreement = ", ".join(f"{name} {gap:.0e}" for name, gap in gaps.items()) + f" (peer: {samples} time points)"
    agrees = result.status == "proved" and all(gaps[name] <= TOLERANCES[name] for name in gaps)
    agrees &= all(need.status == "proved" for need in result.requirements)
    return Row(work, ours, peer, target, agreement, agrees)


def rows() -> list[Row]:
    return [
        compare("Stability, IAE, ISE and Ms on 4,096 vertices", family(12), FAMILY_PI, SWEPT, 100),
        compare("All of verify on the reactor's 128 vertices", rs.example().plant, REACTOR_PI, None, 25),
        compare("The same, with Ms and ISE proved", rs.example().plant, REACTOR_PI, None, 5, {"ms": 3, "ise": 9}),
    ]
