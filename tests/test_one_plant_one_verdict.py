"""One plant, stated in every form and in many units of time, gets the one verdict that root finding gives."""

from decimal import Decimal
from functools import reduce
from typing import NamedTuple

import control
import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat

import robsyn as rs
from tests.studies import load, with_plant
from tests.trials import count

KINDS = ("plain", "integrating", "just inside", "just outside", "on the edge", "hidden", "hidden on the axis")
ZERO = Decimal(0)


def factor(real, imag):
    return [1, -2 * real, real**2 + imag**2] if imag else [1, -real]


def expanded(roots, gain=1):
    factors = (np.array(factor(*root), dtype=object) for root in roots)
    return [Decimal(value) for value in reduce(np.convolve, factors, np.array([gain], dtype=object))]


def floats(values):
    assert all(Decimal(repr(float(value))) == value for value in values)
    return [float(value) for value in values]


class Loop(NamedTuple):
    """A plant under the controller 1 + ki/s. A root is (real, imag), and stands for its conjugate too."""

    zeros: list
    poles: list
    gain: Decimal
    ki: Decimal = ZERO

    num = property(lambda self: floats(expanded(self.zeros, self.gain)))
    den = property(lambda self: floats(expanded(self.poles)))

    def abscissa(self):
        above, below = ([1, float(self.ki)], [1, 0]) if self.ki else ([1], [1])
        return np.roots(np.polyadd(np.polymul(self.den, below), np.polymul(self.num, above))).real.max()

    def faster(self, rate):
        zeros, poles = ([(real * rate, imag * rate) for real, imag in roots] for roots in (self.zeros, self.poles))
        return Loop(zeros, poles, self.gain * rate ** (len(self.den) - len(self.num)), self.ki * rate)


def random_loop(kind, random):
    def tenths(low, high):
        return Decimal(int(random.integers(low, high))) / 10

    lags = [(-tenths(1, 30), ZERO) for _ in range(3)]
    if kind in ("just inside", "just outside", "on the edge"):
        _, a, b, c = expanded(lags)
        step = {"just inside": -1, "just outside": 1, "on the edge": 0}[kind] * Decimal("1e-8")
        return Loop([], lags, a * b - c + step)
    if kind.startswith("hidden"):
        mode = (tenths(1, 9), tenths(0, 2)) if kind == "hidden" else (ZERO, 7 * tenths(0, 2))
        return Loop([mode], [mode, *lags[:2]], tenths(1, 20))
    poles = [lags[0], (ZERO, ZERO) if kind == "integrating" else (tenths(-20, 2), tenths(0, 20)), lags[1]]
    return Loop([(tenths(-30, 10), ZERO)], poles, tenths(1, 40), tenths(0, 3) / 10)


def as_text(coefficients):
    return " + ".join(f"({value})*s^{power}" for power, value in enumerate(reversed(coefficients)))


def matrices(loop):
    order = len(loop.den) - 1
    a = np.vstack([-np.array(loop.den[1:]), np.eye(order - 1, order)])
    return a, np.eye(order, 1), np.pad(loop.num, (order - len(loop.num), 0))[None], np.zeros((1, 1))


def python_forms(loop, marginal):
    num, den, (a, b, c, d) = loop.num, loop.den, matrices(loop)
    zeros, poles = (
        [complex(real, side) for real, imag in roots for side in {imag, -imag}] for roots in (loop.zeros, loop.poles)
    )
    above, below = ("*".join(["1", *(f"({as_text(factor(*root))})" for root in roots)]) for roots in loop[:2])
    # scipy's constructor itself drops leading coefficients below 1e-14, but its attributes take any.
    coefficients = signal.TransferFunction([1], den)
    coefficients.num = num
    yield "text", f"({as_text(num)})/({as_text(den)})"
    yield "factored text", f"{loop.gain}*{above}/({below})"
    yield "text as a sum", " + ".join(f"({value})*s^{k}/({below})" for k, value in enumerate(reversed(num)))
    yield "control.tf", control.tf(num, den)
    yield "control.ss", control.ss(a, b, c, d)
    if not marginal:  # python-control multiplies the roots out in floating point, before robsyn sees them.
        yield "control.zpk", control.zpk(zeros, poles, float(loop.gain))
    yield "scipy coefficients", coefficients
    yield "scipy roots", signal.ZerosPolesGain(zeros, poles, float(loop.gain))
    yield "scipy matrices", signal.StateSpace(a.T, c.T, b.T, d)
    yield "no dead time", rs.DelayedSystem(control.tf(num, den), 0)
    yield "interval", rs.IntervalPlant(num, [(value, value) for value in den])
    yield "parametric", rs.ParametricPlant(f"K*{above}/({below})", {"K": loop.gain})
    yield (
        "parametric box",
        rs.ParametricPlant(f"K*(q + 1)*{above}/(q*{below} + {below})", {"K": loop.gain, "q": (1, 2)}),
    )
    yield "set", rs.PlantSet([control.tf(num, den), control.ss(a, b, c, d)])
    yield "polytope", rs.PolytopicPlant([control.ss(a, b, c, d)])


def file_forms(loop, folder):
    coefficients, state_space = {"num": loop.num, "den": loop.den}, dict(zip("ABCD", matrices(loop), strict=True))
    tables = [f'system = "({as_text(loop.num)})/({as_text(loop.den)})"']
    for name, arrays in (("coefficients", coefficients), ("matrices", state_space)):
        savemat(folder / f"{name}.mat", arrays)
        np.savez(folder / f"{name}.npz", **arrays)
        tables.append("\n".join(f"{key} = {np.asarray(value).tolist()}" for key, value in arrays.items()))
        tables += [f'file = "{name}.mat"', f'file = "{name}.npz"']
    columns = {f"{letter}{k}": x for letter, xs in (("b", loop.num), ("a", loop.den)) for k, x in enumerate(xs[::-1])}
    (folder / "columns.csv").write_text(f"{','.join(columns)}\n{','.join(map(repr, columns.values()))}\n")
    (folder / "lists.csv").write_text(f'num,den\n"{loop.num}","{loop.den}"\n')
    tables += [f'kind = "set"\nfile = "{name}.csv"' for name in ("columns", "lists")]
    tables.append('kind = "polytope"\nfile = "matrices.npz"')
    return [(table, load(folder, with_plant(table)).plant) for table in tables]


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(count(quick=14, whole=210)))
def test_every_form_and_unit_gives_the_verdict_of_root_finding(seed, tmp_path):
    random = np.random.default_rng(seed)
    loop = random_loop(KINDS[seed % len(KINDS)], random)
    abscissa = loop.abscissa()
    marginal = abs(abscissa) < 1e-12
    expected = "refuted" if marginal or abscissa > 0 else "proved"
    for power in (-4, int(random.integers(-3, 4)), 4):
        scaled = loop.faster(Decimal(10) ** power)
        for form, plant in (*python_forms(scaled, marginal), *file_forms(scaled, tmp_path)):
            result = rs.verify(plant, rs.PID(1, scaled.ki), scores=["abscissa"])
            assert (result.status, result.passed) == (expected, expected == "proved"), (form, scaled)
            assert result.worst("abscissa").value / 10.0**power == pytest.approx(abscissa, rel=1e-5, abs=1e-12), form


def test_the_kinds_of_loop_are_what_they_are_called():
    random = np.random.default_rng(0)
    found = {kind: np.array([random_loop(kind, random).abscissa() for _ in range(20)]) for kind in KINDS}
    assert (found["just inside"] < 0).all() and (found["just outside"] > 0).all() and (found["hidden"] > 0).all()
    assert np.abs([found["on the edge"], found["hidden on the axis"]]).max() < 1e-12
    assert found["plain"].min() < 0 < found["plain"].max()
