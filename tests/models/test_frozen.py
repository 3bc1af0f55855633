"""What a model prints is what is proved about it, because it cannot be changed."""

import copy
import pickle

import cloudpickle
import control as ct
import numpy as np
import pytest

import robsyn as rs
from tests.loops import judged

MODELS = {
    "parametric": lambda: rs.ParametricPlant("K/(s + 1)^3", {"K": (1, 2)}),
    "interval": lambda: rs.IntervalPlant([(1, 2)], [1, 3, 3, 1]),
    "set": lambda: rs.PlantSet(["1/(s + 1)^3", ct.tf(2, [1, 1]), "exp(-s)/(s + 1)"]),
    "polytope": lambda: rs.PolytopicPlant([ct.ss(-1, 1, 1, 0), ct.ss(-2, 1, 1, 0)]),
    "delayed": lambda: rs.DelayedSystem("1/(s + 1)", 1),
    "nonlinear": lambda: rs.NonlinearPlant({"x": "u - k*x"}, parameters={"u": 1, "k": (1, 2)}, input="u", output="x"),
    "scenario": lambda: rs.Scenario(10, 1, changes={"k": 2}, start={"x": 1}),
}
COPIES = {
    "itself": lambda model: model,
    "copy": copy.copy,
    "deep copy": copy.deepcopy,
    "pickled": lambda model: pickle.loads(cloudpickle.dumps(model, protocol=4)),
}


def public(model):
    return {name: getattr(model, name) for name in dir(model) if not name.startswith("_")}


@pytest.mark.parametrize("copier", COPIES)
@pytest.mark.parametrize("kind", MODELS)
def test_nothing_public_can_be_written_to(kind, copier):
    original = MODELS[kind]()
    public(original)  # Whatever is computed on first use is copied too.
    model = COPIES[copier](original)
    assert repr(model) == repr(original)
    for name in (*public(model), "delay"):
        with pytest.raises(AttributeError):
            setattr(model, name, 1)
        with pytest.raises(AttributeError):
            delattr(model, name)
    for name, value in (*public(model).items(), *public(getattr(model, "box", None)).items()):
        assert not isinstance(value, list) or value is not getattr(model, name)
        if isinstance(value, np.ndarray):
            assert not value.flags.writeable
        if isinstance(value, dict):
            for change in (value.clear, value.popitem, lambda value=value: value.update(K=(1, 20))):
                with pytest.raises(TypeError, match="cannot be changed"):
                    change()


def test_a_wider_range_takes_a_new_plant():
    ranges = {"K": [1, 2]}
    plant = rs.ParametricPlant("K/(s + 1)^3", ranges)
    ranges["K"][1] = 20
    with pytest.raises(TypeError):
        plant.parameters["K"] = (1, 20)
    assert "(1.0, 2.0)" in repr(plant) and judged(pickle.loads(pickle.dumps(plant)), 1).status == "proved"
    wider = copy.deepcopy(plant.parameters)
    wider["K"] = (1, 20)
    for parameters in (wider, plant.parameters | {"K": (1, 20)}):
        assert judged(rs.ParametricPlant(plant.expression, parameters), 1).status == "refuted"


def destabilise(system):
    system = getattr(system, "sys", system)
    if isinstance(system, ct.StateSpace):
        system.A[:] = 9
    else:
        system.den[0][0][-1] = -9
    system.dt = 1


@pytest.mark.parametrize("form", [ct.tf, ct.ss])
@pytest.mark.parametrize("delay", [0, 0.1])
def test_writing_to_a_system_does_not_change_its_set(form, delay):
    given = form(ct.tf([1.0], [1.0, 1.0]), inputs="valve", name="tank")
    plant = rs.PlantSet([rs.DelayedSystem(given, delay)])
    worst = rs.verify(plant, 1).worst("ms").plant
    destabilise(given)
    destabilise(worst)
    for member_of in (lambda: plant.nominal, lambda: plant[:1][0], lambda: next(iter(plant)), lambda: plant.plants[0]):
        destabilise(member_of())
    member = getattr(plant[0], "sys", plant[0])
    assert (member.poles().tolist(), member.input_labels, member.name, member.dt) == ([-1], ["valve"], "tank", 0)
    assert ct.input_output_response(ct.ss(member) if form is ct.tf else member, [0, 9], 1).outputs[-1] < 1.1
    assert judged(plant, 1).status == "proved"
    plant.batch(plant.points(0, 1)).den[0, -1] = -9
    assert rs.verify(plant, 1, scores=[]).worst("abscissa").value < 0


def test_a_member_is_the_callers_object_while_that_is_unchanged():
    given = [ct.tf(1, [1, 1]), ct.ss(2, 1, 1, 0)]
    plant = rs.PlantSet(given)
    assert given.index(rs.verify(plant, 1).witness.plant) == 1
    given[1].A = -given[1].A
    assert plant[-1] is not given[1] and rs.verify(plant, 1).witness.plant.A.item() == 2


def test_writing_to_a_vertex_does_not_change_its_polytope():
    given = [ct.ss(-1, 1, 1, 0), ct.ss(-3, 1, 1, 0)]
    plant = rs.PolytopicPlant(given)
    for system in (*given, *plant.systems, *plant.vertices(), plant.nominal):
        destabilise(system)
    assert (plant.nominal.A.item(), judged(plant, 1).status) == (-2, "proved")


def test_a_nonlinear_plant_shares_nothing_with_the_caller():
    rates = np.array([2.0])
    system = ct.nlsys(lambda t, x, u, p: u - p["rates"] * x, states=1, inputs="u", outputs=1, params={"rates": rates})
    plant = rs.NonlinearPlant.from_system(system, {"u": 1})
    rates[0] = -2
    assert plant.linearize()[0].A.item() == pytest.approx(-2)
    plant.steady_state_curve(between=(1, 2))["u"][:] = 0
    assert plant.steady_state_curve(between=(1, 2))["u"].min() == pytest.approx(1)


def test_a_pid_never_shows_gains_that_it_does_not_have():
    controller = rs.PID(1)
    assert copy.deepcopy(controller).kp == pickle.loads(pickle.dumps(controller)).kp == 1
    controller.num[0][0][0] = 100
    assert "100" in repr(controller) and "kp" not in repr(controller)
    with pytest.raises(AttributeError, match="written to"):
        _ = controller.kp


def test_a_certificate_cannot_be_changed(tmp_path):
    certificate = judged("1/(s - 2)", 1).certificate
    certificate.content["verdict"] = "proved"
    certificate.content["plant"]["members"].clear()
    with pytest.raises(AttributeError):
        certificate.verdict = "proved"
    assert certificate.verdict == "refuted" and pickle.loads(pickle.dumps(certificate)) == certificate
    assert rs.check_certificate(certificate.save(tmp_path / "loop.json"))


@pytest.mark.parametrize("group", ["inputs", "outputs", "states"])
def test_a_repeated_signal_name_changes_no_result(group):
    plant = ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0, **{group: ["a", "a"]})
    assert rs.verify(plant, np.eye(2)).status == "proved"
    run = rs.simulate(plant, np.eye(2), rs.Scenario(10, 1))
    assert run.signals["y"][:, -1] == pytest.approx(0.5, abs=1e-6)
