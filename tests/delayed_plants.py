"""Plants with several dead times, and python-control's Padé models of them as the independent route."""

from dataclasses import dataclass

import control
import numpy as np
from scipy.optimize import bisect

import robsyn as rs

WOOD_BERRY_ROWS = [
    ["12.8*a*exp(-L11*s)/(16.7*s + 1)", "-18.9*b*exp(-L12*s)/(21*s + 1)"],
    ["6.6*a*exp(-L21*s)/(10.9*s + 1)", "-19.4*b*exp(-L22*s)/(14.4*s + 1)"],
]
WOOD_BERRY = rs.ParametricPlant(
    WOOD_BERRY_ROWS,
    {"a": (0.8, 1.2), "b": (0.8, 1.2), "L11": (0.8, 1.2), "L12": (2.4, 3.6), "L21": (5.6, 8.4), "L22": (2.4, 3.6)},
)
BLT = [rs.PID.standard(0.375, 8.29), rs.PID.standard(-0.075, 23.6)]
KINDS = ("stable", "integrating row", "unstable row", "unstable column", "feed-through", "resonant", "three loops")


@dataclass
class Case:
    """Entry (i, j) is gain*(lead*s + 1)*exp(-delay*s)/(curve*s^2 + lag*s + 1); a row or column may share 1/(s - pole).

    The parameter k multiplies the first column, and d the dead time of the first entry. The controller is `level` times
    a PI in each loop. All that is in a time unit of 1; the text and the controller are in `unit`, with `signal` for
    the last output's unit.
    """

    kind: str
    gain: np.ndarray
    lead: np.ndarray
    lag: np.ndarray
    curve: np.ndarray
    delay: np.ndarray
    pole: float | None
    kp: np.ndarray
    ti: np.ndarray
    unit: float
    signal: float

    @classmethod
    def random(cls, seed):
        rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
        n = 3 if kind == "three loops" else 2

        def spread(low, high):
            return np.exp(rng.uniform(np.log(low), np.log(high), (n, n))).round(2)

        gain = np.where(np.eye(n), spread(0.7, 2), spread(0.1, 0.6) * rng.choice([-1, 1], (n, n)) / (n - 1))
        lag, delay, curve = spread(1, 8), spread(0.2, 2), np.zeros((n, n))
        lead = (lag * spread(0.02, 0.1)).round(3) * (kind == "feed-through")
        delay[0, 1] *= rng.random() < 0.8
        pole = 0.0 if kind == "integrating row" else round(rng.uniform(0.01, 0.06), 3) if "unstable" in kind else None
        kp, ti = 0.3 * np.diag(lag) / np.diag(gain * delay), np.diag(lag + delay).copy()
        if kind == "resonant":
            curve[1, 0] = (lag[1, 0] * rng.uniform(1, 4)).round(1) ** 2
        if pole is not None:
            lag[0, 0] = round(lag[0, 0] / 10, 2)
            kp, ti[0] = np.append(0.3 / gain[0, 0] / (lag[0, 0] + delay[0, 0]), kp[1:] / 2), 40
        return cls(kind, gain, lead, lag, curve, delay, pole, kp, ti, *rng.choice([1, 1, 3600, 0.001], 2).tolist())

    def _shared(self, i, j):
        return self.pole is not None and (j if "column" in self.kind else i) == 0

    def family(self, k=1, d=1):
        s, last = f"({self.unit}*s)", len(self.gain) - 1
        rows = [
            [
                f"{self.gain[i, j]}{'*k' * (j == 0)}*{self.signal if i == last else 1}*({self.lead[i, j]}*{s} + 1)"
                f"*exp(-{self.delay[i, j]}{'*d' * (i == j == 0)}*{s})"
                f"/({self.curve[i, j]}*{s}^2 + {self.lag[i, j]}*{s} + 1)" + f"/({s} - {self.pole})" * self._shared(i, j)
                for j in range(last + 1)
            ]
            for i in range(last + 1)
        ]
        return rs.ParametricPlant(rows, {"k": k, "d": d})

    def controller(self, level=1.0):
        kp = level * self.kp / np.append(np.ones(len(self.kp) - 1), self.signal)
        return [rs.PID(gain, gain / time / self.unit) for gain, time in zip(kp, self.ti, strict=True)]

    def models(self, level=1.0, k=1.0, d=1.0, order=9):
        n, entries = len(self.gain), []
        for i, j in np.ndindex(n, n):
            num = self.gain[i, j] * (k if j == 0 else 1) * np.array([self.lead[i, j], 1])
            entry = control.ss(control.tf(num, [self.curve[i, j], self.lag[i, j], 1]))
            if delay := self.delay[i, j] * (d if i == j == 0 else 1):
                lag = control.ss(control.tf(*control.pade(1, order, order - 1)))
                entry = entry * control.ss(lag.A / delay, lag.B / delay, lag.C, lag.D)
            entries.append(entry)
        plant = np.kron(np.eye(n), np.ones(n)) * control.append(*entries) * np.tile(np.eye(n), (n, 1))
        if self.pole is not None:
            shared = control.append(control.ss(self.pole, 1, 1, 0), control.ss([], [], [], np.eye(n - 1)))
            plant = plant * shared if "column" in self.kind else shared * plant
        kp = np.diag(level * self.kp)
        return plant, control.ss(np.zeros((n, n)), np.eye(n), kp / self.ti, kp)

    def is_stable(self, level=1.0, k=1.0, d=1.0):
        if self.kind != "feed-through":
            return control.feedback(*self.models(level, k, d)).poles().real.max() < 0
        # A Padé model misses roots at high frequency, so follow the phase of s^2 det(I + GC) on a fine grid.
        s = 1j * np.append(np.geomspace(1e-6, 1, 600), np.arange(1, 700, 0.01))[:, None, None]
        plant = (
            self.gain * [k, 1] * (self.lead * s + 1) / (self.lag * s + 1) * np.exp(-s * self.delay * [[d, 1], [1, 1]])
        )
        (a, b), (c, e) = np.moveaxis(plant * level * self.kp * (1 + 1 / (self.ti * s)), 0, 2)
        phase = np.unwrap(np.angle(s[:, 0, 0] ** 2 * ((1 + a) * (1 + e) - b * c)))
        ripple = np.angle(1 + np.linalg.eigvals([[a[-1], b[-1]], [c[-1], e[-1]]])).sum()
        return abs(phase[-1] - phase[0] - ripple - np.pi) < 1

    @property
    def closeness(self):
        """How near to the edge of stability that route can be trusted."""
        return 1e-2 if self.kind == "feed-through" else 1e-3

    def edge(self, k=1.0, d=1.0):
        """The first level above 1 at which this member is unstable; None if it is so at 1."""
        if not self.is_stable(1, k, d):
            return None
        high = next(level for level in 1.5 ** np.arange(1, 30) if not self.is_stable(level, k, d))
        return bisect(lambda level: self.is_stable(level, k, d) - 0.5, high / 1.5, high, rtol=self.closeness / 10)
