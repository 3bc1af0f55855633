import re

import control as ct
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure

import robsyn as rs
from robsyn.models.units import UnitNames
from robsyn.report.controllers import written
from robsyn.report.figure import draw
from robsyn.report.frequency import gain_comparison
from robsyn.report.page import albums_of
from robsyn.report.picture import Picture
from robsyn.report.responses import comparison_picture
from tests.plants import PAPER_PI, REACTOR
from tests.report.curves import assert_curves_match_tables, curve, integral_of_errors, panels
from tests.report.studies import MORE_STUDIES, TANKS
from tests.studies import STUDY, load

s = ct.tf("s")


def plotted(result, show=None, **options):
    return result.plot(Figure().add_subplot(), show, **options)


@pytest.mark.parametrize("name", MORE_STUDIES)
def test_the_curves_are_those_that_are_scored(tmp_path, name):
    results = load(tmp_path, MORE_STUDIES[name]).run()
    assert_curves_match_tables(results)
    assert "could not be drawn" not in results.report(tmp_path / "page.html").read_text(encoding="utf-8")


def test_controllers_are_compared_on_what_ranks_them(tmp_path):
    results = load(
        tmp_path, f'rank_by = "load_iae"\n{STUDY}[controllers.other]\nmethod = "pid"\nkp = 3\nki = 0.25'
    ).run()
    axes = panels(comparison_picture({name: each.loads for name, each in albums_of(results).items()}, "load_iae"))
    # The integral of the response to a load is 1/ki, and these hardly swing.
    assert integral_of_errors(axes, "other", load=True) == pytest.approx(4, rel=0.03)
    assert "worst load IAE, after a unit step of the load" in results.report(tmp_path / "a.html").read_text("utf-8")


def test_controllers_that_a_peak_ranks_are_compared_in_frequency(tmp_path):
    results = load(tmp_path, f'rank_by = "mt"\n{STUDY}[controllers.other]\nmethod = "pid"\nkp = 3\nki = 9').run()
    (ax,) = panels(gain_comparison({name: each.spectra for name, each in albums_of(results).items()}, "mt")).ravel()
    for name, outcome in results.controllers.items():
        assert curve(ax, name)[1].max() == pytest.approx(outcome.worst["mt"], rel=2e-3)


def test_a_tail_that_the_picture_leaves_out_is_mentioned(tmp_path):
    """The error creeps from 0.1 % to zero, which makes nine tenths of the IAE of 10."""
    result = rs.verify("1/(s + 0.001)", rs.PID(1, 1e-4))
    assert curve(plotted(result), "IAE")[0][-1] < 10
    assert "Part of the worst IAE comes after the end" in result.report(tmp_path / "a.html").read_text("utf-8")
    assert integral_of_errors(np.array([plotted(result, "load")]), "load IAE", True) == pytest.approx(1e4, rel=0.02)


def test_several_loops_get_a_column_for_each_step():
    plant = ct.ss([[-1, 0.5], [0, -2]], [[1, 0.4], [0.5, 1]], np.eye(2), 0, outputs=["top", "bottom"])
    axes = plotted(rs.verify(plant, [rs.PID(1, 1), rs.PID(2, 3)]), units={"time": "h", "bottom": "K"})
    loop = ct.feedback(plant * ct.append(ct.ss(1 + 1 / s), ct.ss(2 + 3 / s)), np.eye(2))
    time = np.linspace(0, 3, 31)
    for (row, column), ax in np.ndenumerate(axes):
        true = ct.step_response(loop[row, column], time).outputs
        assert np.interp(time, *curve(ax, "IAE")) == pytest.approx(true, abs=1e-3)
    assert [ax.get_title() for ax in axes[0]] == ["Set-point of top", "Set-point of bottom"]
    assert (axes[1, 0].get_xlabel(), axes[1, 0].get_ylabel(), axes[0, 0].get_ylabel()) == (
        "time (h)",
        "bottom (K)",
        "top",
    )


def test_bode_and_nyquist_agree_with_the_open_loop():
    result = rs.verify("2*exp(-1.5*s)/(8*s + 1)", rs.PID(1, 0.2))
    gain, phase = plotted(result, "bode")[:, 0]
    omega, decibels = curve(gain, "phase margin")
    rational = (2 / (8 * s + 1) * (1 + 0.2 / s))(1j * omega)
    assert decibels == pytest.approx(20 * np.log10(abs(rational)), abs=1e-6)
    assert curve(phase, "phase margin")[1] == pytest.approx(np.degrees(np.angle(rational) - 1.5 * omega), abs=1e-6)


def test_the_envelope_holds_each_plant_and_stays_out_of_the_circle():
    result = rs.verify(REACTOR, PAPER_PI)
    outline = plotted(result, "nyquist").patches[0].get_path()
    edges = shapely.MultiLineString(outline.to_polygons())
    assert edges.distance(shapely.Point(-1, 0)) == pytest.approx(1 / result.worst("ms").value, rel=0.01)
    loci = np.array([(REACTOR.member(point) * PAPER_PI)([0.1j, 0.15j, 0.3j]) for point in REACTOR.points(1, 129)])
    near = loci[abs(loci) < 3]
    corners = (np.column_stack([near.real + x, near.imag + y]) for x in (-0.01, 0.01) for y in (-0.01, 0.01))
    assert np.any([outline.contains_points(each) for each in corners], axis=0).all()


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_the_ticks_of_the_page_stand_where_the_data_do(scale):
    def paint(ax):
        ax.plot([1, 10, 1000], [-2e-7, 6e-7, 0], color="#123456")
        ax.set_xscale(scale)

    (svg,) = draw(Picture.of("", "", paint)).columns[0][1]
    path = re.search(r'<path d="([^"]*)"[^>]*#123456', svg)[1]
    x, y = np.array(re.findall(r"[\d.]+", path), dtype=float).reshape(-1, 2).T
    across = {text: float(at) for at, text in re.findall(r'<text x="([\d.]+)"[^>]*>([^<]+)', svg)}
    upward = {text: float(at) - 3 for at, text in re.findall(r'<text class="y" [^>]*y="([\d.]+)">([^<]+)', svg)}
    assert x[2] == pytest.approx(across["1000"], abs=0.1)
    assert y == pytest.approx([upward["−2·10⁻⁷"], upward["6·10⁻⁷"], upward["0"]], abs=0.1)


def test_every_score_has_a_picture_also_when_few_were_computed():
    result = rs.verify(rs.IntervalPlant([(1, 2)], [1, 3, 1]), rs.PID(1, 0.5))
    for name in result.scores:
        assert plotted(result, name).lines
    few = rs.verify(rs.IntervalPlant([(1, 2)], [1, 3, 1]), rs.PID(1, 0.5), scores=["mt"])
    for name in (None, "load", "ms", "nyquist", "poles"):
        assert plotted(few, name).lines
    with pytest.raises(rs.InputError, match="nyquist"):
        plotted(few, "nyquits")


def test_an_unstable_plant_is_singled_out():
    result = rs.verify(rs.IntervalPlant([(1, 9)], [1, 3, 3, 1]), 1)
    assert curve(plotted(result, "poles"), "unstable")[0].max() > 0
    with pytest.raises(rs.InputError, match="unstable"):
        plotted(result, "ms")


def test_a_generalised_plant_shows_its_norm():
    result = rs.verify_lft(ct.ss(1, [[1, 1]], [[1], [1]], 0), -3)
    assert curve(plotted(result), "H∞ norm")[1].max() == pytest.approx(0.5, rel=2e-3)


def test_a_run_tells_its_outputs_apart():
    plant = ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0, inputs=["pump", "valve"], outputs=["upper", "lower"])
    run = rs.simulate(plant, [rs.PID(1, 1), rs.PID(2, 1)])
    for signal, names in (("y", ["upper", "lower", "set-point"]), ("u", ["pump", "valve"])):
        ax = run.plot(Figure().add_subplot(), signal)
        assert [text.get_text() for text in ax.get_legend().get_texts()] == names
        assert len({line.get_color() for line in ax.lines}) == len(names)


@pytest.mark.parametrize(
    ("controller", "brief", "line"),
    [
        (rs.PID(2, 0.5, 3, 0.15, c=0), "PID: kp = 2, ki = 0.5, kd = 3, tf = 0.15, c = 0", "Td = 1.5 s, N = 10"),
        (rs.PID(2, 0.5).sample(0.1, "tustin"), "PI: kp = 2, ki = 0.5, dt = 0.1 s", "tustin"),
        (ct.tf([4, 1], [2, 0]), "PI: kp = 2, ki = 0.5", "Ti = 4 s"),
        (3 * (s - 1) / ((s + 2) * (s**2 + s + 4)), "3 (s − 1) / ((s + 2) (s² + 1 s + 4))", "C(s) = 3 (s − 1)"),
        (ct.ss(-2, 1, 3, 0), "3 / (s + 2)", "C(s) = 3 / (s + 2)"),
        (ct.tf([1, -0.5], [2, -2], 0.5), "0.5 (z − 0.5) / (z − 1), dt = 0.5 s", "dt = 0.5"),
        (ct.ss([], [], [], [[1, -35.5]]), "Static gain [1 -35.5]", "Static gain"),
        (ct.ss(-np.eye(9), np.ones((9, 2)), np.ones((1, 9)), 0), "State space, 1 × 2, of order 9", "order 9"),
        (ct.tf([[[2, 1], 0], [0, 3]], [[[1, 0], 1], [1, 1]]), "Diagonal. PI: kp = 2, ki = 1; P: kp = 3", "C[1, 1]"),
    ],
)
def test_a_controller_as_an_engineer_writes_it(controller, brief, line):
    text = written(controller, {}, UnitNames(time="s"))
    assert text.brief == brief
    assert line in " ".join(text.lines)


@pytest.mark.parametrize(
    ("change", "words"),
    [(('pump = "%"', 'pmup = "%"'), "line.*pump"), (('"min"', "60"), "must be text")],
)
def test_bad_units(tmp_path, change, words):
    with pytest.raises(rs.InputError, match=words):
        load(tmp_path, TANKS.replace(*change))
