import pytest

from robsyn.cli.terminal import print_results
from robsyn.support.display import shown
from tests.studies import STUDY, load

WIDE = f"""rank_by = "load_iae"
units = {{time = "minutes", output = "mol/L"}}
hinf.S = 0.001234
h2.S = "1e-7/s"
{STUDY.replace("installed", "installed_last_summer")}
[controllers.slow_and_steady]
method = "pid"
kp = 0.012345
ki = 0.00012345
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return load(tmp_path_factory.mktemp("wide"), WIDE).run()


@pytest.mark.parametrize("width", [50, 80, 130])
def test_no_word_is_broken(results, tmp_path, capsys, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    print_results(results, tmp_path / "report.html")
    text = capsys.readouterr().out
    tables = text[: text.index("PI: kp")]
    assert max(len(line) for line in text.splitlines() if str(tmp_path) not in line) <= width
    scores = [shown(each.worst[name]) for each in results.controllers.values() for name in results.headline_scores]
    titles = ["Stability", "Overshoot", "Settling", "(minutes)", "(mol/L·minutes)"]
    assert set(tables.split()) >= {*results.controllers, *scores, *titles}
    assert "…" not in text
    assert "PI: kp = 4, ki = 0.5" in text
