import control
import numpy as np
import pytest
from matplotlib.figure import Figure

import robsyn as rs
from tests.studies import load
from tests.synthesis_plants import s

X = 1j * np.geomspace(1e-4, 1e7, 4001)
ON_S = (s / 2 + 3) / (s + 0.03)


@pytest.mark.parametrize("nothing", [None, [], (), np.array([])])
def test_a_weight_may_be_left_out(nothing):
    weights = {"S": ON_S, "KS": 1}
    design = rs.mixed_sensitivity("1/(s + 1)", h2={"T": nothing}, hinf=weights | {"T": nothing})
    assert design.parameters == rs.mixed_sensitivity("1/(s + 1)", h2=nothing, hinf=weights).parameters
    with pytest.raises(rs.InputError, match="at least one weight"):
        rs.mixed_sensitivity("1/(s + 1)", hinf={"S": nothing})


@pytest.mark.parametrize("weight", [s**2 / 1000, s / 30 + 0.5, (s + 10) ** 3 / (2000 * s + 4000)])
def test_an_improper_weight_on_t(weight):
    plant = 400 / (s**2 + 2 * s + 400)
    design = rs.mixed_sensitivity(plant, hinf={"S": ON_S, "T": weight})
    loop = plant(X) * design.controller(X)
    assert control.feedback(control.ss(plant) * design.controller).poles().real.max() < 0
    assert (np.hypot(abs(ON_S(X)), abs(weight(X) * loop)) / abs(1 + loop)).max() == pytest.approx(
        design.hinf_norm, rel=1e-3
    )
    assert design.hinf_norm < 1.02 * design.lower_bound
    ceiling = design.plot(Figure().subplots()).lines[-1]
    assert ceiling.get_ydata() == pytest.approx(design.hinf_bound / abs(weight(1j * ceiling.get_xdata())))


def test_each_output_may_have_its_own_improper_weight():
    plant = control.tf([[[1], [1]], [[1], [2]]], [[[1, 2, 1], [1, 3, 2]], [[1, 1], [1, 3]]])
    weights = [s**2 / 100, s / 10]
    design = rs.mixed_sensitivity(plant, hinf={"S": ON_S, "T": weights})
    loop = plant(2j) @ design.controller(2j)
    expected = np.diag([weight(2j) for weight in weights]) @ loop @ np.linalg.inv(np.eye(2) + loop)
    assert design.closed_loop(2j)[2:] == pytest.approx(expected, rel=1e-6, abs=1e-9)
    with pytest.raises(rs.InputError, match="and so is its product with the plant"):
        rs.mixed_sensitivity(plant, hinf={"S": ON_S, "T": weights[::-1]})
    with pytest.raises(rs.InputError, match="Only the weight on T"):
        rs.mixed_sensitivity(plant, hinf={"KS": s})


def test_a_study_states_these_forms(tmp_path):
    text = """
        plant = "1/(s + 1)^2"
        [controllers.shaped]
        method = "mixed_sensitivity"
        hinf = { S = "(s/2 + 3)/(s + 0.03)", KS = [], T = { num = [0.001, 0, 0], den = [1] } }
    """
    direct = rs.mixed_sensitivity("1/(s + 1)^2", hinf={"S": ON_S, "T": "s^2/1000"})
    found = load(tmp_path, text).run()["shaped"].parameters
    assert found["lower_bound"] == pytest.approx(direct.lower_bound, rel=0.01) and found["lower_bound_kind"] == "proved"


def test_a_fast_zero_is_not_taken_for_rounding():
    with pytest.raises(rs.InputError, match="and so is its product"):
        rs.mixed_sensitivity("(1e-8*s + 1)/(s + 1)^2", hinf={"S": ON_S, "T": s**2})
