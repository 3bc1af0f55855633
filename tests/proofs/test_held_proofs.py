"""Verdicts on a discrete controller that drives a continuous family through a zero-order hold."""

import json
from collections import Counter
from types import SimpleNamespace

import control
import numpy as np
import pytest
from flint import ctx
from scipy.optimize import brentq

import robsyn as rs
from benchmarks.sampled import LAG, PROBLEMS, resonant
from robsyn.exact import aliasing, checker, held
from robsyn.exact.budget import UNLIMITED
from robsyn.models.coerce import as_plant
from robsyn.models.tustin import tustin
from robsyn.proofs.decide import decide
from robsyn.proofs.held import by_aliasing
from robsyn.proofs.question import Question
from robsyn.support.deadline import Deadline
from tests import trials
from tests.held_loops import discretised, spectral_radius


def verdict(plant, controller, seconds=30):
    return decide(Question(as_plant(plant), controller, Deadline(seconds)))


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("lag", 0.001),
        ("lag", 0.1),
        ("lag", 1),
        ("integrating", 0.1),
        ("integrating", 5),
        ("reactor", 1),
        ("resonant", 0.35),
    ],
)
def test_the_families_are_proved_and_their_certificates_check(name, period, tmp_path):
    family, controller, _ = PROBLEMS[name]
    found = verdict(family, tustin(controller, period))
    assert (found.status, found.theorem) == ("proved", held.ALIASING)
    assert rs.check_certificate(found.certificate.save(tmp_path / "proof.json"))


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_verdict_changes_within_a_thousandth_of_the_critical_period(name, tmp_path):
    family, controller, critical = PROBLEMS[name]
    assert verdict(family, tustin(controller, 0.999 * critical), seconds=120).status == "proved"
    found = verdict(family, sampled := tustin(controller, 1.0001 * critical))
    assert found.status == "refuted"
    assert abs(found.witness.poles[0]) == pytest.approx(spectral_radius(found.witness.plant, sampled), rel=1e-9)
    assert abs(found.witness.poles[0]) > 1
    assert rs.check_certificate(found.certificate.save(tmp_path / "witness.json"))


def test_a_resonance_that_aliases_is_caught_although_no_pole_crosses_the_circle():
    assert verdict(resonant(), rs.PID(2, 1)).status == "proved"
    question = Question(resonant(), sampled := tustin(rs.PID(2, 1), 0.25), Deadline(30))
    assert abs(decide(question).witness.poles[0]) == pytest.approx(1.045573, rel=1e-6)
    assert by_aliasing(Question(resonant(), sampled, Deadline(30))).holds is False


@pytest.mark.parametrize(
    ("period", "status"), [(0.2874, "refuted"), (0.2879, "proved"), (0.4430, "proved"), (0.4438, "refuted")]
)
def test_stability_returns_at_longer_periods(period, status):
    assert verdict(resonant(), tustin(rs.PID(2, 1), period)).status == status


def test_unstable_members_between_stable_ends_are_found():
    found = verdict(resonant(300), tustin(rs.PID(2, 1), 0.157))
    assert found.status == "refuted"
    assert 337.898 < found.witness.parameters["q"] < 400.150


@pytest.mark.parametrize("sigma", [-0.05, 0])
def test_an_oscillation_that_the_samples_cannot_see_does_not_pass(sigma):
    plant = f"1/(s + 1) + {2 * np.pi}*s/((s + {sigma})^2 + {4 * np.pi**2})"
    result = rs.verify(plant, tustin(rs.PID(0.5, 0.5), 1), scores=["iae"])
    assert not result.passed or sigma == 0
    assert result.worst("iae").value > 1e6
    if sigma:
        assert abs(result.witness.poles[0]) == pytest.approx(1.051271, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 60, 1e5])
def test_the_unit_of_time_changes_nothing(unit):
    ranges = {"K": (0.8, 1.2), "tau": (8 * unit, 12 * unit), "theta": (1.5 * unit, 2.5 * unit)}
    family = rs.ParametricPlant("K*exp(-theta*s)/(tau*s + 1)", ranges)
    result = rs.verify(family, tustin(rs.PID(2, 0.25 / unit), unit), scores=["iae", "ms"])
    assert result.status == "proved"
    assert result.worst("iae").value == pytest.approx(8.06407 * unit, rel=1e-4)
    assert verdict(family, tustin(rs.PID(2, 0.25 / unit), 9.15 * unit)).status == "refuted"


@pytest.mark.parametrize(("gain", "status"), [(1, "proved"), (12, "refuted")])
def test_every_way_to_state_a_family_gives_one_verdict(gain, status):
    families = [
        rs.IntervalPlant([2], [1, (2, 3), 1]),
        rs.ParametricPlant("2/(s^2 + a*s + 1)", {"a": (2, 3)}),
        rs.PolytopicPlant([control.ss([[-a, -1], [1, 0]], [[1], [0]], [[0, 2]], 0) for a in (2, 3)]),
    ]
    sampled = tustin(rs.PID(gain, 0.3), 0.5)
    assert {verdict(each, form(sampled)).status for each in families for form in (control.tf, control.ss)} == {status}


@pytest.mark.parametrize(
    "plant",
    ["1/((s + 1)*(0.0001*s + 1))", "(0.5*s + 1)/((s + 1)^2*(1e-6*s^2 + 0.001*s + 1))", "1/(s - 0.2)", "1/(s^2 + s)"],
)
def test_stiff_unstable_and_integrating_families_are_proved(plant):
    family = rs.ParametricPlant(f"K*exp(-L*s)*{plant}", {"K": (0.9, 1.1), "L": (0, 0.3)})
    assert verdict(family, tustin(rs.PID(0.6, 0.05), 0.2)).status == "proved"


def test_single_plants_with_feedthrough_dead_time_or_several_loops_agree_with_eigenvalues():
    rng, seen = np.random.default_rng(0), set()
    for case in range(40):
        size = 1 + case % 2
        matrices = rng.normal(size=(3, 3)) - 2 * np.eye(3), rng.normal(size=(3, size)), rng.normal(size=(size, 3))
        plant = control.ss(*matrices, rng.normal(size=(size, size)) * (case % 3 > 0))
        plant = rs.DelayedSystem(plant, rng.choice([0.5, 0.73, 30.1])) if case % 4 == 0 else plant
        controller = control.ss(
            0.5, *(0.7 * rng.normal(size=shape) for shape in ((1, size), (size, 1), (size, size))), 0.5
        )
        radius, result = spectral_radius(plant, controller), rs.verify(plant, controller, scores=[])
        assert result.status == ("proved" if radius < 1 else "refuted")
        assert np.exp(0.5 * result.scores["abscissa"][0]) == pytest.approx(radius, rel=1e-7)
        seen.add(result.status)
    assert len(seen) == 2


@pytest.mark.parametrize("plant", ["s/(s + 1)^2", "(s^2 + 1)/((s^2 + 1)*(s + 1))"])
def test_a_hidden_mode_on_the_circle_refutes(plant):
    assert verdict(plant, tustin(rs.PID(0.5, 0.5), 0.1)).status == "refuted"


def test_an_undamped_mode_that_aliases_is_not_called_unstable():
    family, gain = rs.ParametricPlant("1/(s + 1) - 0.1*s/(s^2 + q)", {"q": (400, 410)}), control.tf(0.5, 1, 0.2)
    result = rs.verify(family, gain, scores=[])
    assert max(spectral_radius(family.member(np.array([q])), gain) for q in np.linspace(400, 410, 11)) < 1
    assert (result.status, result.passed) == ("sampled", True)
    assert "undamped mode" in result.explanation


@pytest.mark.parametrize("plant", ["1/(s - 1000)", rs.IntervalPlant([1], [1, (-1000, -900)])])
def test_a_plant_that_overflows_within_a_period_is_refuted(plant):
    assert rs.verify(plant, control.tf(1, 1, 10.0)).status == "refuted"
    assert rs.simulate(plant, control.tf(1, 1, 10.0)).diverged


def test_a_pole_at_minus_one_is_not_passed():
    result = rs.verify("1/s", control.tf(2, 1, 1.0), scores=[])
    assert result.status != "proved"
    assert "unit circle" in result.failures[0]


@pytest.mark.parametrize(
    ("plant", "reason"),
    [
        (rs.IntervalPlant([(0.1, 0.2), 1], [1, 1]), "strictly proper"),
        (rs.PolytopicPlant([control.ss(-a * np.eye(2), np.eye(2), np.eye(2), 0) for a in (1, 2)]), "several loops"),
    ],
)
def test_where_no_theorem_applies_the_verdict_says_why(plant, reason):
    size = plant.shape[0]
    result = rs.verify(plant, control.ss([], [], [], 0.5 * np.eye(size), 0.1), scores=["ms"])
    assert (result.status, result.passed) == ("sampled", True)
    assert reason in result.explanation
    assert rs.verify(plant, control.ss([], [], [], 50 * np.eye(size), 0.1), scores=[]).status == "refuted"


@pytest.mark.parametrize(
    "change",
    [
        {"period": "9.2"},
        {"period": "0"},
        {"loop": "u = C (r - y)"},
        {"theorem": held.EACH_LOOP, "evidence": {}},
        {"evidence": {"subdivision": [[1, 0, 1]]}},
        {"evidence": {"subdivision": [[1, 0, 0]]}},
        {"verdict": "refuted", "theorem": "unstable member", "evidence": {"member": ["1", "10", "2"], "reason": {}}},
    ],
)
def test_a_changed_certificate_is_rejected_even_with_a_new_digest(change, tmp_path):
    content = verdict(LAG, tustin(rs.PID(2, 0.25), 1)).certificate.content | change
    (path := tmp_path / "changed.json").write_text(json.dumps(content | {"digest": checker.digest(content)}))
    assert not rs.check_certificate(path)


def random_family(rng):
    """Lags, integrators, resonances and zeros, in a unit of time of its own."""
    unit = 10.0 ** rng.integers(-3, 4)
    shape = rng.choice(
        [
            "1/(tau*S + 1)",
            "1/(S*(tau*S + 1))",
            "(1 - 0.3*S)/((tau*S + 1)*(0.5*S + 1))",
            "1/(tau*S - 0.2)",
            "1/(S + 1) + 0.3*S/(S^2 + 0.4*S + 30*tau)",
            "1/(S^2 + tau*S + 1)",
        ]
    )
    middles = {"K": rng.uniform(0.5, 2), "tau": rng.uniform(0.7, 3), "L": rng.uniform(0.05, 0.6)}
    widths = rng.uniform(0.02, 0.25, 3)
    ranges = {
        name: (round(x * (1 - w), 3), round(x * (1 + w), 3))
        for (name, x), w in zip(middles.items(), widths, strict=True)
    }
    text = f"K*({shape})" + "*exp(-L*S)" * (delayed := rng.random() < 0.7)
    family = rs.ParametricPlant(
        text.replace("S", f"({unit}*s)"), {k: v for k, v in ranges.items() if delayed or k != "L"}
    )
    return family, rs.PID(rng.uniform(0.45, 0.9), rng.uniform(0.01, 0.06) / unit), unit


def test_the_enclosure_holds_the_return_difference_of_the_textbook_model():
    rng, finite = np.random.default_rng(1), 0
    for _ in range(30):
        family, controller, unit = random_family(rng)
        question = Question(family, sampled := tustin(controller, round(rng.uniform(0.1, 2), 2) * unit), Deadline(30))
        cell = aliasing.AliasCell.whole(
            question.stated, question.feedback.ratio(UNLIMITED), question.feedback.period, UNLIMITED
        )
        for axis in [*range(len(cell.ranges))] * int(rng.integers(2, 12)):
            cell = cell.halves(axis)[rng.integers(2)]
        *point, share = (ends[rng.integers(2)] for ends in cell.ranges)
        member, angle = family.member(np.array([*map(float, point)])), np.pi * max(float(share), 1e-7)
        with ctx.workprec(aliasing.PRECISION):
            found = cell.enclosure(int(rng.choice([1, 2, 8])), UNLIMITED)
        # f is Dc D (1 + C G), times the positive factor that the cell's coefficients carry.
        exact = question.stated.member([low for low, _ in cell.ranges[:-1]])
        factor = cell.hull.patch.values[cell.hull.order] / exact.den.leading_coefficient()
        den = question.stated.member(point).den
        z, s = np.exp(1j * angle), 1j * angle / sampled.dt
        f = np.polyval([float(factor * each) for each in den.coeffs()[::-1]], s) * sampled.dt**cell.hull.order
        f *= np.polyval(sampled.den[0][0], z) * (1 + sampled(z) * discretised(member, sampled.dt)(z))
        points, radii = np.array(found.points, dtype=complex), np.array([float(each.upper()) for each in found.radii])
        for turn in np.exp(2j * np.pi * np.arange(32) / 32):
            assert (f * turn).real >= ((points * turn).real - radii[:, None]).min() - 1e-7 * abs(f)
        finite += radii.max() < 0.1 * abs(f)
    assert finite > 15


@pytest.mark.trial
def test_no_false_verdict_near_the_critical_period(record_testsuite_property):
    rng, statuses = np.random.default_rng(17), []
    while len(statuses) < trials.count(quick=4, whole=300):
        family, controller, unit = random_family(rng)
        places = np.vstack([family.corners(rng), rng.random((12, len(family.names)))])
        members = [control_member(family, point) for point in family.from_unit(places)]

        def excess(period, members=members, controller=controller):
            sampled = control.ss(tustin(controller, period))
            return max(spectral_radius(member, sampled) for member in members) - 1

        periods = 0.1 * unit * 1.5 ** np.arange(13)
        first = next((k for k, period in enumerate(periods) if excess(period) > 0), 0)
        if not first:
            continue
        critical = brentq(excess, *periods[first - 1 : first + 1], rtol=1e-5)
        period = critical * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -1.3))
        found = verdict(family, sampled := tustin(controller, period), seconds=10)
        if found.status == "refuted":
            assert spectral_radius(found.witness.plant, sampled) > 1 - 1e-12
        elif found.status == "proved":
            more = [control_member(family, point) for point in family.from_unit(rng.random((30, len(family.names))))]
            assert excess(period, members + more) < 0
        statuses.append(found.status)
    record_testsuite_property("held verdicts", Counter(statuses))
    assert statuses.count("sampled") <= len(statuses) // 20


def control_member(family, point):
    member = family.member(point)
    return SimpleNamespace(sys=control.ss(getattr(member, "sys", member)), delay=getattr(member, "delay", 0))
