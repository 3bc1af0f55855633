import control
import numpy as np
import pytest

from robsyn.simulation.cascade import Branch, Model, ModelEstimator, StateFilter, place_poles, spectral_factor

TRUE = Model(a0=0.02, a1=0.3, b0=-1.5)


def identified(noise=0.0, offset=0.0):
    """The estimate after a square wave, with the plant and both filters simulated by python-control."""
    smoother, time = StateFilter(0.02, 0.3), np.arange(3000.0)
    u = 0.05 * np.sign(np.sin(time / 7.3) + np.sin(time / 31))
    s, measured_noise = control.tf("s"), np.random.default_rng(0).normal(0, noise, len(time)) + offset
    plant, lag = TRUE.b0 / (s**2 + TRUE.a1 * s + TRUE.a0), 1 / (s**2 + smoother.c1 * s + smoother.c0)

    def held(system, signal):
        return control.forced_response(control.ss(system).sample(1), U=signal).outputs

    y = held(plant, u) + measured_noise
    filtered_y = np.transpose([held(f * plant, u) + held(f, measured_noise) for f in (lag, s * lag)])
    filtered_u = np.transpose([held(f, u) for f in (lag, s * lag)])
    estimator = ModelEstimator(smoother, Model(0.01, 0.5, -1), Model(0.01, 0.5, 1), movement=0.5, fading=0.05)
    return [estimator.update(*sample) for sample in zip(y, filtered_y, filtered_u, strict=True)][-1]


def test_the_estimator_converges():
    assert identified() == pytest.approx(TRUE, rel=2e-3)


def test_the_estimator_is_not_misled_by_noise_or_an_offset():
    assert identified(noise=0.05, offset=2) == pytest.approx(TRUE, rel=0.1)


@pytest.mark.parametrize("model", [TRUE, Model(-0.5, 0.4, 3), Model(2, -0.3, 1e-4)])
@pytest.mark.parametrize("beta", [(0, 0), (1, 0.5)])
def test_the_loop_has_the_poles_that_were_placed(model, beta):
    own = np.roots([1, model.a1, model.a0])
    mirrored = -np.abs(own.real) + 1j * own.imag
    assert spectral_factor(model) == pytest.approx(np.poly(mirrored)[:0:-1].real)
    plant, controller = control.tf([model.b0], [1, model.a1, model.a0]), place_poles(model, alpha=0.7)
    loop = control.feedback(plant, controller.feedback())
    assert loop.den[0][0] == pytest.approx(np.poly([*mirrored, -0.7, -0.7]).real)
    assert (loop * controller.reference(beta))(1e-9j) == pytest.approx(1, rel=1e-6)


def test_the_outer_law_is_incremental_and_clamped():
    branch = Branch(low=320, high=333, knots=(320, 330), slopes=(10, 30))
    assert branch.slope(inner=325, output=1) == 20
    assert branch.next_reference(325, error=0.5, slope=20, gain=0.1) == 326
    assert branch.next_reference(332.5, error=0.5, slope=20, gain=0.1) == 333
