import control
import numpy as np
import pytest

import robsyn as rs
from robsyn.loops.close import Wiring
from tests.loops import hull, judged


def random_model(random, states, outputs, inputs, shift, direct=0.0):
    a = random.normal(size=(states, states)) / states**0.5 - shift * np.eye(states)
    b, c = random.normal(size=(states, inputs)), random.normal(size=(outputs, states)) / states**0.5
    return control.ss(a, b, c, direct * random.normal(size=(outputs, inputs)))


def test_fixed_loops_agree_with_python_control():
    random, seen = np.random.default_rng(0), set()
    for _ in range(30):
        plant, controller = random_model(random, 4, 3, 2, 1.2, 0.3), random_model(random, 2, 2, 3, 2, 0.3)
        general = random_model(random, 4, 5, 3, 1.2, 0.3)
        for verdict, loop in [
            (judged(plant, controller), control.feedback(plant, controller)),
            (judged(general, controller, wiring=Wiring(lft=True)), general.lft(controller, 2, 3)),
        ]:
            seen.add(verdict.status)
            assert verdict.status == ("proved" if loop.poles().real.max() < 0 else "refuted")
            if verdict.witness:
                assert verdict.witness.poles.real == pytest.approx(np.sort(loop.poles().real)[::-1])
    assert len(seen) == 2


@pytest.mark.parametrize(("shift", "status"), [(1.6, "proved"), (0.5, "refuted")])
def test_a_loop_of_120_states(shift, status):
    random = np.random.default_rng(1)
    plant, controller = random_model(random, 60, 3, 3, shift), 0.1 * random_model(random, 60, 2, 2, 2, 0.1)
    assert (plant.lft(controller, 2, 2).poles().real.max() < 0) == (status == "proved")
    assert judged(plant, controller, wiring=Wiring(lft=True)).status == status


@pytest.mark.parametrize("direct", [0, 1])
def test_an_ideal_pid_on_a_large_model(direct):
    """All but one of the modes are hidden, which leaves 1/(s + 1) + direct."""
    plant = control.ss(-np.eye(72), np.eye(72, 1), np.eye(1, 72), direct)
    assert [judged(plant, rs.PID(1, ki, 1)).status for ki in (1, -1)] == ["proved", "refuted"]


@pytest.mark.parametrize(("pole", "status"), [(0, "refuted"), (-1e-20, "proved")])
def test_a_large_loop_with_a_hidden_mode_at_the_axis(pole, status):
    plant = random_model(np.random.default_rng(2), 75, 2, 2, 2)
    plant.A[0], plant.B[0] = np.eye(75)[0] * pole, 0
    assert judged(plant, 0.01 * np.eye(2)).status == status


@pytest.mark.parametrize(
    ("num", "den", "status"),
    [
        # One unstable pole shared by all entries: a realisation with two copies could not be stabilised.
        ([[[1], [2]], [[0.1], [0.2]]], [[[1, -1]] * 2] * 2, "proved"),
        # A second copy that is there, though only just, and that the gain hardly moves.
        ([[[1], [2]], [[0.1], [0.200000000000001]]], [[[1, -1]] * 2] * 2, "refuted"),
        ([[[1, -1], [0]], [[0], [1]]], [[[1, 0, -1], [1]], [[1], [1, 1]]], "refuted"),
        ([[[1, 0], [1, 1]], [[0], [1, 1]]], [[[1, 1, 0]] * 2] * 2, "proved"),
    ],
)
def test_a_transfer_matrix_is_realised_exactly(num, den, status):
    assert judged(control.tf(num, den), 5 * np.eye(2)).status == status


def test_ideal_pids_on_a_transfer_matrix():
    plant = control.tf([[[1], [0]], [[1], [1]]], [[[1, 0, 0], [1]], [[1, 1], [1, 1]]])

    def pids(kd):
        return control.tf([[[kd, 1, 1], [0]], [[0], [1, 1, 1]]], [[[1, 0], [1]], [[1], [1, 0]]])

    assert [judged(plant, pids(kd)).status for kd in (1.01, 1)] == ["proved", "refuted"]


@pytest.mark.parametrize(
    ("plant", "controller", "theorem"),
    [
        (hull([[-1, 1], [0, -1]], [[-1, 0], [1, -1]]), rs.PID(1, 1), "Lyapunov"),
        (hull([[-1, 1], [0, -1]], [[-1, 0], [1, -1]]), rs.PID(1, 1, 1), "parameter-dependent"),
        (hull([[-1, 1], [0, -1]], [[-2, 0], [1, -1]]), 1, "common"),
        (hull([[-0.1, -1], [1, 0]], [[-0.1, -9], [1, 0]]), 0, "parameter-dependent"),
        (rs.PolytopicPlant([control.ss(1, 1, 1, 0.1), control.ss(0.5, 2, 1.5, 0.2)]), 3, "parameter-dependent"),
        (rs.PolytopicPlant([control.ss([], [], [], gain) for gain in (1, 2)]), 3, "Lyapunov"),
    ],
)
def test_stable_hulls(plant, controller, theorem):
    verdict = judged(plant, controller)
    assert verdict.status == "proved"
    assert theorem in verdict.theorem


@pytest.mark.parametrize(
    ("plant", "controller"),
    [
        (hull([[-1, 10], [0, -1]], [[-1, 0], [10, -1]]), 0),
        # Unstable only within 0.0002 of a weight of 1/3.
        (hull([[-1, 0.5], [2, -1]], [[-1, 2], [0.5, -1]]), 0),
        (hull([[-1, 0.5], [1.50000005, -1]], [[-1, 2.1], [-0.09999995, -1]]), 0),
        # Both vertices close to x' = -x, but the loop is quadratic in the weights.
        (rs.PolytopicPlant([control.ss(1, 1, 1, 0), control.ss(1, -1, -1, 0)]), 2),
    ],
)
def test_stable_vertices_around_an_unstable_member(plant, controller):
    witness = judged(plant, controller).witness
    weights = np.array(list(witness.parameters.values()))
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert pytest.approx(plant.member(weights).A) == witness.plant.A
    assert control.feedback(witness.plant, controller).poles().real.max() >= 0


@pytest.mark.parametrize("units", [0, 6])
def test_random_hulls_agree_with_their_members(units):
    random, seen = np.random.default_rng(3), []
    for trial in range(12):
        base, controller = random_model(random, 3, 2, 2, 1.6), 0.3 * random_model(random, 1, 2, 2, 3, 1)
        spread = [0.3, 0.3 * (trial % 2), 0.3 * (trial % 2), 0.1 * (trial % 3 == 0)]
        time, gain, scale = 10.0 ** (units * (-1) ** trial), 10.0**units, np.logspace(-units / 2, units / 2, 3)
        vertices = []
        for _ in range(3):
            a, b, c, d = (
                m + size * random.normal(size=m.shape) for m, size in zip(control.ssdata(base), spread, strict=True)
            )
            vertices.append(
                control.ss(time * a * scale / scale[:, None], time * gain * b / scale[:, None], c * scale, gain * d)
            )
        plant = rs.PolytopicPlant(vertices)
        controller = control.ss(time * controller.A, time * controller.B, controller.C / gain, controller.D / gain)
        verdict = judged(plant, controller)
        seen.append(verdict.status)
        members = [verdict.witness.plant] if verdict.witness else map(plant.member, random.dirichlet([0.5] * 3, 20))
        worst = max(np.linalg.eigvals(closed(member, controller)).real.max() for member in members)
        assert (worst < 0) == (verdict.status == "proved")
    assert set(seen) == {"proved", "refuted"}


def test_a_large_hull_whose_inputs_and_outputs_both_vary():
    random = np.random.default_rng(4)
    base = random_model(random, 26, 2, 2, 1.6)
    plant = rs.PolytopicPlant(
        control.ss(*(m + 0.01 * random.normal(size=m.shape) for m in control.ssdata(base))) for _ in range(3)
    )
    controller = control.ss([], [], [], 0.05 * np.eye(2))
    members = map(plant.member, random.dirichlet([0.5] * 3, 20))
    assert max(np.linalg.eigvals(closed(member, controller)).real.max() for member in members) < 0
    assert judged(plant, controller).theorem == "parameter-dependent Lyapunov matrix"


def closed(g, k):
    control_law = np.linalg.solve(np.eye(k.noutputs) + k.D @ g.D, np.hstack([-k.D @ g.C, k.C]))
    open_loop = np.block([[g.A, np.zeros((g.nstates, k.nstates))], [-k.B @ g.C, k.A]])
    return open_loop + np.vstack([g.B, -k.B @ g.D]) @ control_law


def test_a_polytope_of_generalised_plants():
    plant = rs.PolytopicPlant([control.ss(a, [[1, 1]], [[1], [1]], np.zeros((2, 2))) for a in (1, 2)])
    assert [judged(plant, gain, wiring=Wiring(lft=True)).status for gain in (-2.001, -2, 3)] == [
        "proved",
        "refuted",
        "refuted",
    ]


@pytest.mark.parametrize("gain", [0.1, 0.2, 0.4, 0.7])
def test_a_controller_zero_that_cancels_an_integrator_is_not_rounded_away(gain):
    integrator = control.ss(0, [[1, 1]], [[1], [1]], np.zeros((2, 2)))
    assert judged(integrator, control.tf([-gain, 0], [0.3, 0.11]), wiring=Wiring(lft=True)).witness.poles[0] == 0


def test_a_polytope_with_an_ill_posed_member():
    with pytest.raises(rs.InputError, match="ill-posed"):
        judged(rs.PolytopicPlant([control.ss(-1, 1, 0.1, direct) for direct in (0, -3)]), 1)
