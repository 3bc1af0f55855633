"""An error that grows for ever fails, although the scenario ends before it is large. One that levels off passes."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import robsyn as rs


def keeps_growing(rates, order):
    """Whether the first state is larger late in a long run from rest than early in it."""
    size = np.abs(solve_ivp(rates, (0, 2000), np.zeros(order), t_eval=np.arange(2000), rtol=1e-6).y[0])
    return size[1000:].max() > 1.01 * size[:1000].max()


@pytest.mark.parametrize("unit", [1e-3, 3600])
@pytest.mark.parametrize(("pole", "load"), [(0.1, 1.2), (0, 1.2), (-0.01, 1.2), (0.1, 0.5)])
def test_a_load_against_the_limits(pole, load, unit):
    def rates(_, state):
        return [pole * state[0] + np.clip(-2 * state[0] + 0.5 * state[1], -1, 1) + load, -state[0]]

    plant = rs.NonlinearPlant(
        {"x": f"({pole}*x + u + d)/{unit}"}, parameters={"u": 0, "d": 0}, input="u", output="x", guess={"x": 0}
    )
    scenario = rs.Scenario(60 * unit, 0, {"d": [(30 * unit, load)]}, limits=(-1, 1))
    assert rs.verify(plant, rs.PID(2, 0.5 / unit), scenario=scenario).passed != keeps_growing(rates, 2)


@pytest.mark.parametrize(
    ("setpoint", "duration", "linear"), [(20, 40, False), (5, 200, False), (5, 200, True), (0.3, 40, False)]
)
def test_swings_that_grow_and_slow_down_at_the_limits(setpoint, duration, linear):
    def rates(_, state):
        x, speed, integral, lagged = state
        error = setpoint - x
        derivative = (error - lagged) / 0.1
        return [speed, np.clip(3 * error + 2 * integral + 3 * derivative, -1, 1), error, derivative]

    plant = rs.NonlinearPlant({"x": "v", "v": "u"}, parameters={"u": 0}, input="u", output="x", guess={"x": 0, "v": 0})
    scenario = rs.Scenario(duration, setpoint, limits=(-1, 1))
    result = rs.verify("1/s^2" if linear else plant, rs.PID(3, 2, 3, 0.1), scenario=scenario)
    assert result.passed != keeps_growing(rates, 4)


def test_an_error_that_still_grows_after_a_late_load_passes_if_it_returns():
    plant = rs.NonlinearPlant({"h": "(q - k*sqrt(h))/50"}, parameters={"q": 1, "k": 1}, input="q", output="h")
    scenario = rs.Scenario(100, 1, {"k": [(98, 1.3)]}, limits=(0, 3), noise=0.001)
    assert rs.verify(plant, rs.PID(1, 0.02), scenario=scenario).passed
