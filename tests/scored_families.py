"""Seeded families of every kind, and their worst scores by dense sampling, with no use of robsyn's scores."""

from dataclasses import dataclass
from itertools import product

import control as ct
import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import brentq, minimize, minimize_scalar

import robsyn as rs

FLOORS = ("gain_margin", "phase_margin", "disk_margin", "delay_margin")
ON_AXIS = ("ms", "mt", "hinf_norm", *FLOORS)
RATIONAL = (*ON_AXIS, "ise", "load_ise", "h2_norm", "abscissa")
OMEGA = np.geomspace(1e-4, 1e3, 2500)


def peak(gain):
    values = gain(OMEGA)
    top = values.argmax()
    span = OMEGA[max(top - 1, 0)], OMEGA[min(top + 1, len(OMEGA) - 1)]
    return max(
        values[top], -minimize_scalar(lambda w: -gain(np.array([w]))[0], bounds=span, options={"xatol": 1e-9}).fun
    )


def energy(a, b, c):
    return float(np.trace(c @ solve_continuous_lyapunov(a, -b @ b.T) @ c.T))


def energy_of(num, den):
    a = np.vstack([-den[1:] / den[0], np.eye(len(den) - 2, len(den) - 1)])
    return energy(a, np.eye(len(a), 1), np.pad(num, (len(a) - len(num), 0))[None] / den[0])


def margin(name, loop):
    if name == "disk_margin":
        return 1 / peak(lambda w: np.abs(1 / (1 + loop(w)) - 0.5))
    level = np.imag if name == "gain_margin" else lambda value: np.abs(value) - 1
    values = loop(OMEGA)
    cells = np.flatnonzero(np.diff(level(values) > 0) & ((values.real < 0) | (name != "gain_margin"))[:-1])[:6]
    omega = np.array([brentq(lambda w: level(loop(np.array([w])))[0], OMEGA[i], OMEGA[i + 1]) for i in cells])
    at = -loop(omega)
    found = {
        "gain_margin": np.maximum(np.abs(at), 1 / np.abs(at)),
        "phase_margin": np.abs(np.angle(at, deg=True)),
        "delay_margin": np.angle(at) % (2 * np.pi) / omega,
    }
    return found[name].min(initial=np.inf)


def single_loop_score(name, num, den, delay, pid):
    """The weights are (0.5 s + 0.05)/s on S and 0.1 on KS for hinf, and 1/s on S and 0.2/(s + 1) on KS for h2."""
    d, n = np.polymul(den, pid.den[0][0]), np.polymul(num, pid.num[0][0])
    chi = np.polyadd(d, n)

    def loop(w):
        return np.polyval(n, 1j * w) / np.polyval(d, 1j * w) * np.exp(-1j * w * delay)

    def weighted(w):
        return np.hypot(np.abs(0.5 + 0.05 / (1j * w)), 0.1 * np.abs(pid(1j * w)))

    scores = {
        "ms": lambda: peak(lambda w: np.abs(1 / (1 + loop(w)))),
        "mt": lambda: peak(lambda w: np.abs(1 - 1 / (1 + loop(w)))),
        "hinf_norm": lambda: peak(lambda w: weighted(w) / np.abs(1 + loop(w))),
        "ise": lambda: energy_of(d[:-1], chi),
        "load_ise": lambda: energy_of(np.polymul(num, pid.den[0][0])[:-1], chi),
        "h2_norm": lambda: np.sqrt(
            energy_of(d[:-1], chi) + energy_of(0.2 * np.polymul(den, pid.num[0][0]), np.polymul(chi, [1, 1]))
        ),
        "abscissa": lambda: np.roots(chi).real.max(),
    }
    return scores[name]() if name in scores else margin(name, loop)


def state_space_score(name, a, b, c, d):
    if name == "abscissa":
        return np.linalg.eigvals(a).real.max()
    if name in ("h2_norm", "ise"):
        return np.sqrt(energy(a, b, c)) if name == "h2_norm" else energy(a, np.linalg.solve(a, b), c)
    poles, vectors = np.linalg.eig(a)
    left, right = c @ vectors, np.linalg.solve(vectors, b)

    def response(w):
        return left / (1j * w[:, None, None] - poles) @ right + d

    if name in FLOORS:
        return min(margin(name, lambda w, i=i: 1 / response(w)[:, i, i] - 1) for i in range(len(d)))
    return peak(lambda w: np.linalg.norm(response(w) - np.eye(*d.shape) * (name == "mt"), 2, axis=(1, 2)))


@dataclass
class Problem:
    """`score` takes a point of the family, and `place` maps the unit cube onto those; a set has no `place`."""

    plant: object
    controller: object
    name: str
    score: object
    place: object = None
    dimension: int = 1
    lft: bool = False

    @property
    def weights(self):
        given = {
            "hinf_norm": {"hinf": {"S": "(0.5*s + 0.05)/s", "KS": 0.1}},
            "h2_norm": {"h2": {"S": "1/s", "KS": "0.2/(s + 1)"}},
        }
        return {} if self.lft else given.get(self.name, {})

    def verify(self, limit=None, **options):
        require = None if limit is None else {self.name: limit}
        if self.lft:
            return rs.verify_lft(self.plant, self.controller, require, **options)
        return rs.verify(self.plant, self.controller, require, scores=[], **self.weights, **options)

    def truth(self):
        sign, rng = -1 if self.name in FLOORS else 1, np.random.default_rng(0)
        if self.place is None:
            return sign * max(sign * self.score([index]) for index in range(len(self.plant)))
        units = np.vstack([list(product((0, 1), repeat=self.dimension)), rng.random((40, self.dimension))])
        values = np.array([sign * self.score(self.place(unit)) for unit in units])
        if not np.isfinite(values.max()):
            return sign * values.max()
        bounds, options = [(0, 1)] * self.dimension, {"maxfev": 60}
        found = minimize(
            lambda x: -sign * self.score(self.place(x)),
            units[values.argmax()],
            bounds=bounds,
            method="Powell",
            options=options,
        )
        return sign * max(values.max(), -found.fun)


def _box(centres, rng, most=0.25):
    low, high = (
        np.round(np.array(centres) * (1 + side * rng.uniform(0.02, most, len(centres))), 4) for side in (-1, 1)
    )
    return list(zip(low.tolist(), high.tolist(), strict=True)), lambda unit: low + (high - low) * unit


def _pid(rng):
    return rs.PID(*np.round([rng.uniform(0.3, 1.5), rng.uniform(0.05, 0.4), rng.choice([0, 0.3])], 3), 0.1)


def interval(rng):
    den, pid, name = np.poly(-rng.uniform(0.3, 3, rng.integers(3, 5)))[1:], _pid(rng), rng.choice(RATIONAL)
    ranges, place = _box([den[-1], *den], rng)
    plant = rs.IntervalPlant(ranges[:1], [1, *ranges[1:]])
    return Problem(plant, pid, name, lambda x: single_loop_score(name, x[:1], [1, *x[1:]], 0, pid), place, len(ranges))


def parametric(rng):
    pid, name = _pid(rng), rng.choice(RATIONAL)
    ranges, place = _box([1, rng.uniform(1, 6), rng.uniform(1, 5), rng.uniform(0.1, 0.7)], rng)
    plant = rs.ParametricPlant("K*w^2/((T*s + 1)*(s^2 + 2*z*w*s + w^2))", dict(zip("KTwz", ranges, strict=True)))

    def score(x):
        return single_loop_score(
            name, [x[0] * x[2] ** 2], np.polymul([x[1], 1], [1, 2 * x[3] * x[2], x[2] ** 2]), 0, pid
        )

    return Problem(plant, pid, name, score, place, 4)


def delayed(rng):
    pid, name, lag = _pid(rng), rng.choice(ON_AXIS), round(rng.uniform(0.2, 2), 2)
    ranges, place = _box([1, rng.uniform(2, 8), rng.uniform(0.2, 2)], rng)
    plant = rs.ParametricPlant(f"K*exp(-L*s)/((T*s + 1)*({lag}*s + 1))", dict(zip("KTL", ranges, strict=True)))
    return Problem(
        plant, pid, name, lambda x: single_loop_score(name, x[:1], np.polymul([x[1], 1], [lag, 1]), x[2], pid), place, 3
    )


def finite(rng):
    late = rng.random() < 0.5
    pid, name = _pid(rng), rng.choice(ON_AXIS if late else RATIONAL)
    members = [
        ([rng.uniform(0.7, 1.3)], np.poly(-rng.uniform(0.4, 3, 3)), late * rng.uniform(0.1, 1)) for _ in range(4)
    ]
    plant = rs.PlantSet(rs.DelayedSystem(ct.tf(num, den), delay) for num, den, delay in members)
    return Problem(plant, pid, name, lambda x: single_loop_score(name, *members[int(x[0])], pid))


def _vertices(rng, states, outputs, inputs, count):
    a = -np.diag(rng.uniform(0.5, 3, states)) + np.eye(states, k=-1) + 0.3 * rng.normal(size=(states, states))
    b, c = np.eye(states, inputs) + 0.2 * rng.normal(size=(states, inputs)), np.eye(outputs, states)
    moved = [(a + 0.1 * rng.normal(size=a.shape), b * rng.uniform(0.8, 1.2)) for _ in range(count)]
    return np.round([each[0] for each in moved], 3), np.round([each[1] for each in moved], 3), c


def _weights(unit):
    return (unit + 1e-12) / (unit + 1e-12).sum()


def polytope(rng):
    pid, name, count = _pid(rng), rng.choice(RATIONAL), rng.integers(2, 4)
    a, b, _ = _vertices(rng, 3, 1, 1, count)
    c = np.array([[0, 0, 1.0]])

    def score(weights):
        mixed, driven = np.tensordot(weights, a, 1), np.tensordot(weights, b, 1)
        den = np.poly(mixed)
        return single_loop_score(name, (np.poly(mixed - driven @ c) - den)[1:], den, 0, pid)

    return Problem(
        rs.PolytopicPlant(ct.ss(*pair, c, 0) for pair in zip(a, b, strict=True)), pid, name, score, _weights, count
    )


def two_loops(rng):
    name, gains = (
        rng.choice(["ms", "mt", "ise", "abscissa", "phase_margin", "delay_margin"]),
        np.round(rng.uniform(0.5, 3, 2), 2),
    )
    a, b, c = _vertices(rng, 3, 2, 2, 2)
    controller = ct.ss(np.zeros((2, 2)), np.eye(2), np.diag(gains), 0.3 * np.eye(2))

    def score(weights):
        mixed, driven = np.tensordot(weights, a, 1), np.tensordot(weights, b, 1)
        closed = np.block([[mixed - 0.3 * driven @ c, driven * gains], [-c, np.zeros((2, 2))]])
        return state_space_score(
            name, closed, np.vstack([0.3 * driven, np.eye(2)]), np.hstack([-c, np.zeros((2, 2))]), np.eye(2)
        )

    systems = [ct.ss(*pair, c, 0) for pair in zip(a, b, strict=True)]
    if rng.random() < 0.5:
        return Problem(rs.PlantSet(systems), controller, name, lambda x: score(np.eye(2)[int(x[0])]))
    return Problem(rs.PolytopicPlant(systems), controller, name, score, _weights, 2)


def generalised(rng):
    name, gain, count = (
        rng.choice(["hinf_norm", "h2_norm", "abscissa"]),
        round(rng.uniform(-2, -0.3), 2),
        rng.integers(2, 4),
    )
    a, b, c = _vertices(rng, 4, 3, 3, count)

    def score(weights):
        mixed, driven = np.tensordot(weights, a, 1), np.tensordot(weights, b, 1)
        return state_space_score(name, mixed + gain * driven[:, 2:] @ c[2:], driven[:, :2], c[:2], np.zeros((2, 2)))

    plant = rs.PolytopicPlant(ct.ss(*pair, c, 0) for pair in zip(a, b, strict=True))
    return Problem(plant, gain, name, score, _weights, count, lft=True)


KINDS = (interval, parametric, delayed, finite, polytope, two_loops, generalised)


def stable_problem(seed):
    """A stable family of the kind that the seed chooses, and its worst score, which is finite."""
    rng = np.random.default_rng(seed)
    while True:
        problem = KINDS[seed % len(KINDS)](rng)
        problem.name = str(problem.name)
        if problem.verify().status == "proved" and 1e-3 < abs(truth := problem.truth()) < 1e4:
            return problem, truth
