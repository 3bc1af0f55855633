"""A jump that direct feed-through sends round a dead time again and again, against a fine trapezoidal rule."""

import numpy as np
import pytest
from scipy import integrate, signal

import robsyn as rs


@pytest.mark.parametrize("kp", [0.8, 0.9])
def test_the_load_iae_follows_every_echo(kp):
    # The plant is 1 - 0.9/(s + 1), and each pass covers one dead time.
    time, step = np.linspace(0, 20, 4001, retstep=True)
    decay = np.exp(-step)
    late = 1 - (1 - decay) / step
    arriving, lag, integral, area = np.ones_like(time), [0.0], [0.0], 0.0
    for _ in range(200):
        drive = (1 - decay - late) * arriving[:-1] + late * arriving[1:]
        lag = signal.lfilter([1], [1, -decay], np.append(lag[-1], drive))
        output = arriving - 0.9 * lag
        integral = integral[-1] + integrate.cumulative_trapezoid(output, time, initial=0)
        arriving, area = 1 - kp * output - 0.02 * integral, area + np.trapezoid(np.abs(output), time)
    result = rs.verify("exp(-20*s)*(s + 0.1)/(s + 1)", rs.PID(kp, 0.02), scores=["load_iae"])
    assert result.worst("load_iae").value == pytest.approx(area, rel=1e-3)
