import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import robsyn as rs
from robsyn.workflow import MEANT_TO_FAIL, example_names
from tests import trials
from tests.report.curves import assert_curves_match_tables
from tests.studies import STUDY, load, with_many_vertices, with_plant

HOSTILE = "<script>alert(1)</script> $x^$ =1"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=path, args=quiet)


def opened(browser, report):
    """The page at a phone's width. Any console message, error, dialog or request for another file fails the test."""
    page, events = browser.new_page(viewport={"width": 375, "height": 700}), []
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(event))
    page.on("request", lambda request: request.url == report.as_uri() or events.append(request.url))
    page.goto(report.as_uri())
    assert events == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.locator("figure .panels").count() == page.locator("figure").count() > 0
    return page


def test_the_main_report(browser, tmp_path):
    page = opened(browser, (results := rs.example("interval_reactor").run()).save(tmp_path))
    assert_curves_match_tables(results)
    verdicts = page.locator("#verdicts li").all_inner_texts()
    assert len(verdicts) == 3
    assert all("proved to stabilise every plant" in verdict for verdict in verdicts)
    assert page.locator("#ranking tbody th").all_inner_texts() == ["tuned", "algebraic", "installed"]
    assert "28.88" in page.locator("#ranking tbody tr:not(.gains)").nth(1).inner_text()
    assert page.locator("#ranking .gains").nth(2).inner_text().strip() == "PI: kp = -1, ki = -0.02"
    titles = page.locator("figcaption b").all_inner_texts()
    for title in ("Every stabilising PI controller", "Output", "Control effort", "Nyquist plot", "Open-loop Bode plot"):
        assert f"{title}." in titles
    text = page.locator("body").inner_text()
    for words in (
        "kp from -6.09 to 0.1906",
        "What is proved",
        "What is sampled",
        "Robustness margin",
        "worst IAE 28.88",
        "Kc = -1, Ti = 50",
    ):
        assert words in text
    assert page.locator("#controller-2 > details tbody tr").count() >= 129
    assert "[controllers.algebraic]" in page.locator("#reproduce").inner_text()


def test_users_text_stays_text_and_a_refutation_shows_its_witness(browser, tmp_path):
    study = STUDY.replace("Kühler 10 ± 2", HOSTILE).replace("installed", f"'{HOSTILE}'").replace("ki = 0.5", "ki = 60")
    page = opened(browser, load(tmp_path, study).run().save(tmp_path))
    assert page.locator("h1").inner_text() == page.title() == page.locator("#ranking tbody th").inner_text() == HOSTILE
    assert page.locator("script").count() == 0
    assert "It is refuted" in page.locator("#verdicts").inner_text()
    assert page.get_by_role("heading", name="The unstable plant").count() == 1


FIGURES = {
    "dead_time": ["Every stabilising PI controller", "Load response", "The parameters that matter most"],
    "distillation": ["μ over frequency", "The parameters that matter most"],
    "sampled_loop": ["Closed-loop poles", "Sensitivity", "The parameters that matter most"],
    "robust_reactor": ["What ranks the controllers", "Singular values"],
    "two_masses": ["H2 against H∞", "Singular values", "Poles in their region"],
    "parallel_reactor": ["Small-gain condition", "Disturbance: ", "Control effort"],
    "exothermic_reactor": ["Steady-state curve"],
    "series_cascade": ["Steady-state curve"],
    "dimer_cascade": ["Steady-state curve"],
}


# The column takes most of a minute, so it is drawn only in the full trials.
@pytest.mark.parametrize(
    "name",
    [
        *(name for name in example_names()[1:] if name != "wood_berry"),
        *[pytest.param("wood_berry", marks=pytest.mark.trial)] * trials.count(0, 1),
    ],
)
def test_each_embedded_study_passes_and_is_drawn(browser, tmp_path, name):
    results = rs.example(name).run()
    failed = {key: each.status for key, each in results.controllers.items() if not each.passed}
    assert failed == {"two_masses": {"nominal": "refuted"}, "distillation": {"inverse": "proved"}}.get(name, {})
    assert tuple(failed) == MEANT_TO_FAIL.get(name, ())
    assert_curves_match_tables(results)
    titles = " ".join(opened(browser, results.save(tmp_path)).locator("figcaption b").all_inner_texts())
    assert all(title in titles for title in FIGURES.get(name, ["Output"]))
    assert {key: each.worst for key, each in rs.load_results(tmp_path).controllers.items()} == {
        key: each.worst for key, each in results.controllers.items()
    }


def test_a_large_family_is_drawn_as_envelopes(tmp_path):
    report = load(tmp_path, with_many_vertices(13)).run().save(tmp_path)
    assert report.stat().st_size < 500_000
    assert len((tmp_path / "scores.csv").read_text().splitlines()) > 2**13


CUBIC = """kind = "nonlinear"
input = "u"
output = "x"
equations.x = "a*x + x^3 + u"
parameters = {u = 0, a = [-2, -1]}
guess.x = 0"""
ODD_STUDIES = {
    "state feedback": (
        'kind = "polytope"\nvertices = [{A = 1, B = "[1 1]", C = "[1; 0]", D = "[0 0; 0 1]"}, '
        '{A = 2, B = "[1 1]", C = "[1; 0]", D = "[0 0; 0 1]"}]',
        'method = "state_feedback"\nncon = 1\nnz2 = 1\ngamma = 0.8\nregion.decay = 0.5',
    ),
    "two inputs": (
        'A = "[-1 0; 0 -2]"\nB = "[1 0.5; 0 1]"\nC = "[1 0; 1 1]"',
        'method = "mixed_sensitivity"\nhinf = {s = "(s/2 + 1)/s", ks = {num = 0.2, den = 1}}',
    ),
    "ideal derivative": ('system = "exp(-s)/(5*s + 1)^2"', 'method = "pid"\nkp = 2\nki = 0.2\nkd = 3'),
    "static": ("num = [[1, 2]]\nden = [1]", 'method = "pid"\nkp = 1'),
    "on the axis": ('system = "6/(s^3 + 6*s^2 + 11*s + 6)"', 'method = "pid"\nkp = 10'),
    "no scenario": (CUBIC, 'method = "pid"\nkp = 2\nki = 2'),
    "diverging": (CUBIC, 'method = "pid"\nkp = 1\nki = 1\nscenario = {duration = 20, setpoint = 3}'),
}


@pytest.mark.parametrize("name", ODD_STUDIES)
def test_every_figure_of_an_odd_study_is_drawn(tmp_path, name):
    page = load(tmp_path, with_plant(*ODD_STUDIES[name])).run().save(tmp_path).read_text(encoding="utf-8")
    assert page.count('class="panels"') == page.count("<figure") >= 3


def test_a_script_gets_the_page_without_a_study(browser, tmp_path):
    plants = rs.PlantSet(["2/((3*s + 1)*(s + 1))", "3/((2*s + 1)*(s + 1))"], labels=["Low flow", "High flow"])
    result = rs.verify(plants, rs.PID.standard(1.5, 4), require={"ms": 2, "load_peak": 0.1})
    page = opened(browser, result.report(tmp_path / "new" / "loop.html", HOSTILE, {"time": "min", "output": HOSTILE}))
    text = page.locator("body").inner_text()
    assert page.locator("script").count() == 0
    assert page.title() == HOSTILE
    for words in ("not passed", "Load response", "High flow: worst load peak", "Kc = 1.5, Ti = 4 min", "(rad/min)"):
        assert words in text
    assert f"output ({HOSTILE})" in text
