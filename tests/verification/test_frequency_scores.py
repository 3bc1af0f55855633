"""Peaks and margins against a dense grid, on loops whose dead time spans many periods of their resonances."""

import control as ct
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import robsyn as rs
from tests.trials import count

NAMES = ["ms", "mt", "gain_margin", "phase_margin"]


def on_dense_grid(loop, omega):
    values = loop(omega)

    def highest(size):
        top = size(values).argmax()
        span = omega[max(top - 1, 0)], omega[min(top + 1, len(omega) - 1)]
        return -minimize_scalar(lambda w: -size(loop(w)), bounds=span, options={"xatol": 1e-13}).fun

    def where_zero(level, wanted):
        cells = np.flatnonzero(np.diff(level(values) > 0) & wanted)
        return loop(np.array([brentq(lambda w: level(loop(w)), omega[i], omega[i + 1], xtol=1e-14) for i in cells]))

    nearness = np.where(values.real < 0, np.minimum(np.abs(values), 1 / np.abs(values)), 0)[:-1]
    crossing = np.diff(values.imag > 0)
    real = -where_zero(np.imag, nearness > 0.9 * nearness[crossing].max(initial=0)).real
    unit = where_zero(lambda value: np.abs(value) - 1, True)
    return {
        "ms": max(highest(lambda value: np.abs(1 / (1 + value))), 1),
        "mt": highest(lambda value: np.abs(value / (1 + value))),
        "gain_margin": np.maximum(real, 1 / real).min(initial=np.inf),
        "phase_margin": np.abs(np.angle(-unit, deg=True)).min(initial=np.inf),
    }


def resonant_loop(seed, delayed):
    """Up to three modes that may each have a pair of zeros close by, under a PI whose gain nearly reaches 1 there."""
    rng = np.random.default_rng(seed)
    num, den = np.ones(1), np.array([rng.uniform(0.02, 0.5), 1])
    for omega in rng.uniform(1, 12, rng.integers(1, 4)):
        damping = 10 ** rng.uniform(-3.2, -0.7)
        den = np.polymul(den, [1 / omega**2, 2 * damping / omega, 1])
        if damping < 0.03 or rng.random() < 0.3:
            omega *= 1 + damping * rng.choice([0, 0, 1, -5, 20])
            num = np.polymul(num, [1 / omega**2, 2 * damping * rng.uniform(0.3, 8) / omega, 1])
    delay, s = rng.uniform(0.3, 25) * delayed, 1j * np.linspace(0, 15, 100_000)
    kp = rng.uniform(0.3, 1.1 if delayed else 3) / np.abs(np.polyval(num, s) / np.polyval(den, s)).max()
    return num, den, delay, kp, rng.uniform(0.02, 0.3) / (delay + 2)


def compare(num, den, delay, kp, ki, unit=1.0):
    """Whether the loop is stable. `unit` restates it in another unit of time."""
    plant = ct.tf(*(poly * unit ** np.arange(len(poly))[::-1] for poly in (num, den)))
    result = rs.verify(rs.DelayedSystem(plant, delay * unit), rs.PID(kp, ki / unit), scores=NAMES)
    if result.status == "refuted":
        return False

    def loop(w):
        return np.polyval(num, 1j * w) / np.polyval(den, 1j * w) * (kp + ki / (1j * w)) * np.exp(-1j * delay * w)

    omega = np.concatenate([np.geomspace(1e-6, 0.1, 5000), np.arange(0.1001, 15, 5e-5), np.geomspace(15, 1e4, 50_000)])
    found = {name: result.worst(name).value for name in NAMES}
    assert (result.status, found) == ("proved", pytest.approx(on_dense_grid(loop, omega), rel=1e-3))
    return True


@pytest.mark.trial
@pytest.mark.parametrize("delayed", [True, False])
@pytest.mark.parametrize("block", range(count(quick=1, whole=30)))
def test_peaks_and_margins_agree_with_a_dense_grid(block, delayed):
    stable, seed = 0, 1000 * block
    while stable < 10:
        stable += compare(*resonant_loop(seed, delayed), unit=10.0 ** (seed % 3 * 3 - 3))
        seed += 1


@pytest.mark.parametrize(
    ("plant", "gains", "name", "value"),
    [
        ("exp(-10*s)*(s^2+0.042*s+9)/(s^2+0.006*s+9)*81/(s^2+1.8*s+81)", (0.16, 0.005), "ms", 5.074),
        (
            "exp(-17*s)*(s^2+0.07035*s+44.89)/(s^2+0.00938*s+44.89)*134.56/(s^2+3.944*s+134.56)",
            (0.23, 0.0041),
            "gain_margin",
            1.4575,
        ),
        # The dead time turns 30,000 times under the resonance, so one turn meets its peak gain.
        ("exp(-1e5*s)*100/(s^2 + 2*s + 100)", (0.1,), "ms", 1 / (1 - 0.5 / 0.99**0.5)),
        ("exp(-1e5*s)*100/(s^2 + 2*s + 100)", (0.1,), "gain_margin", 2 * 0.99**0.5),
    ],
)
def test_a_resonance_many_turns_of_the_dead_time_away(plant, gains, name, value):
    assert rs.verify(plant, rs.PID(*gains), scores=[name]).worst(name).value == pytest.approx(value, rel=3e-4)


@pytest.mark.parametrize("delay", [0, 0.01])
def test_a_resonance_that_barely_reaches_a_gain_of_one_sets_the_phase_margin(delay):
    gain = 0.2 * 0.99**0.5 * (1 + 1e-6)
    result = rs.verify(f"exp(-{delay}*s)/(s^2 + 0.2*s + 1)", gain, scores=["phase_margin"])
    top = 0.98**0.5
    expected = 180 - np.degrees(np.arctan2(0.2 * top, 1 - top**2) + delay * top)
    assert result.worst("phase_margin").value == pytest.approx(expected, abs=0.1)
