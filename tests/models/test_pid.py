import math
import pickle

import control
import pytest

import robsyn as rs


def test_the_standard_form():
    pid, s = rs.PID.standard(-2, 3, 0.7, 8), 0.4j
    assert pid(s) == pytest.approx(-2 * (1 + 1 / (3 * s) + 0.7 * s / (0.7 * s / 8 + 1)))
    assert (pid.Kc, pid.Ti, pid.Td, pid.N) == (-2, 3, 0.7, 8)
    assert rs.PID(**pid.gains).exact == pid.exact
    assert rs.PID(**pid.gains).standard_gains == pytest.approx(pid.standard_gains)


@pytest.mark.parametrize("pid", [rs.PID(2), rs.PID(2, 0.5), rs.PID(2, 0, 1), rs.PID(2, 0.5, 1, 0.125)], ids=repr)
def test_missing_terms_come_back(pid):
    assert rs.PID.standard(pid.Kc, pid.Ti, pid.Td, pid.N).gains == pid.gains


def test_an_integrator_alone_has_no_standard_form():
    assert math.isnan(rs.PID(0, 1).Ti)


def test_weights_show_only_where_they_are_set():
    assert repr(rs.PID(1, 2)) == "PID(kp=1.0, ki=2.0, kd=0.0, tf=0.0)"
    sampled = pickle.loads(pickle.dumps(rs.PID(1, 2, b=0).sample(0.5, "tustin")))
    assert repr(sampled) == "PID(kp=1.0, ki=2.0, kd=0.0, tf=0.0, b=0.0).sample(0.5, 'tustin')"


@pytest.mark.parametrize("options", [{"method": "gbt", "alpha": 0.3}, {"method": "tustin", "prewarp_frequency": 2}, {}])
def test_sampling_is_python_controls(options):
    pid = rs.PID(2, 0.5, 1, 0.3)
    plain = control.tf(pid.num, pid.den).sample(0.2, **options)
    assert control.c2d(pid, 0.2, **options)(0.5j) == pytest.approx(plain(0.5j), rel=1e-12)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rs.PID.standard(1, 0), "Ti must be positive"),
        (lambda: rs.PID.standard(1, 1, -1), "Td"),
        (lambda: rs.PID.standard(1, 1, 1, 0), "N must be positive"),
        (lambda: rs.PID(1, b=math.nan), "b must be finite"),
        (lambda: rs.PID(1, 1).sample(0), "positive"),
        (lambda: rs.PID(1, 1, 1).sample(0.1, "euler"), "ideal derivative"),
        (lambda: rs.PID(1, 1, b=0).sample(0.1, "matched"), "weights"),
        (lambda: rs.PID(1, 1).sample(0.1).sample(0.1), "already"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(rs.InputError, match=cause):
        call()


def study(tmp_path, keys):
    file = tmp_path / "study.toml"
    file.write_text(f'plant = {{kind = "system", system = "1/(s + 1)^2"}}\ncontrollers.c = {{method = "pid", {keys}}}')
    return rs.load_study(file)


def test_a_study_takes_either_form(tmp_path):
    results = study(tmp_path, "Kc = 2, Ti = 4, Td = 0.5, b = 0.5, c = 0").run()
    report = results.save(tmp_path / "out").read_text(encoding="utf-8")
    assert "Kc = 2, Ti = 4, Td = 0.5, N = 10" in report and "kd = 1, tf = 0.05, b = 0.5, c = 0" in report
    assert rs.load_results(tmp_path / "out")["c"].controller.gains == rs.PID(2, 0.5, 1, 0.05, 0.5, 0).gains
    # With no overshoot, the IAE is (1 + kp (1 - b))/ki.
    assert results["c"].worst["iae"] == pytest.approx(4, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "cause"), [("Kc = 2, ki = 1", "Kc cannot stand beside ki"), ("Ti = 2", "needs the gain")]
)
def test_a_study_does_not_mix_the_forms(tmp_path, keys, cause):
    with pytest.raises(rs.InputError, match=cause):
        study(tmp_path, keys).run()


def test_a_pid_shows_its_gains():
    pid = rs.PID.standard(2, 8, 0.75, c=0)
    assert "kp=2.0, ki=0.25, kd=1.5" in str(pid)
    for words in ("every 0.1", "kp = 2, ki = 0.25, kd = 1.5, tf = 0.075, c = 0", "Kc = 2, Ti = 8, Td = 0.75, N = 10"):
        assert words in pid.sample(0.1, "tustin")._repr_html_()
