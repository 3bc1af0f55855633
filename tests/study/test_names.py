"""The user's own words: names of models, and code pages."""

import csv

import pytest

import robsyn as rs
from tests.studies import STUDY, load, with_plant

FLOWS = ["Design", "Low flow", "=High flow"]
ROWS = "".join(f"{name},{gain},{lag}\n" for name, gain, lag in zip(FLOWS, (1, 9, 2), (1, 1, 2), strict=True))
FROM_FILE = 'kind = "set"\nfile = "models.csv"\nexpression = "K/(tau*s + 1)^3"'


def test_a_tables_names_reach_every_result(tmp_path):
    (tmp_path / "models.csv").write_text("Condition,K,tau\n" + ROWS)
    results = load(tmp_path, with_plant(FROM_FILE, 'method = "pid"\nkp = 1')).run()
    assert results["only"].explanation.startswith("The closed loop with Low flow is not stable")
    assert results["only"].verification.worst("abscissa").label == "Low flow"
    page = results.save(tmp_path).read_text("utf-8")
    assert "Low flow" in page and "plant 1" not in page
    with (tmp_path / "scores.csv").open(encoding="utf-8-sig") as file:
        assert [row["plant"] for row in csv.DictReader(file)] == ["Design", "Low flow", "'=High flow"]


@pytest.mark.parametrize(
    ("table", "labels"),
    [
        ("K,tau,Model name\n1,2,old\n2,3,\n", ["old", "plant 1"]),
        ("run,K,tau\n7,1,2\n8,2,3\n", ["nominal", "plant 1"]),
        ("site,K,tau\nNorth,1,2\nNorth,2,3\n", ["nominal", "plant 1"]),
    ],
)
def test_which_column_holds_names(tmp_path, table, labels):
    (tmp_path / "models.csv").write_text(table)
    assert list(map(load(tmp_path, with_plant(FROM_FILE)).plant.label, (0, 1))) == labels


def test_labels_of_a_list(tmp_path):
    study = load(tmp_path, with_plant('kind = "set"\nplants = ["1/(s + 1)", "2/(s + 1)"]\nlabels = ["cold", "hot"]'))
    assert rs.verify(study.plant, 1).worst("steady_error").label == "cold"
    for labels in (["one"], "ab", [1, 2]):
        with pytest.raises(rs.InputError, match="list of 2 names"):
            rs.PlantSet(["1/(s + 1)", "2/(s + 1)"], labels=labels)


@pytest.mark.parametrize("saved_as", ["cp1251", "utf-8", "utf-16"])
def test_a_stated_code_page_is_not_guessed(tmp_path, saved_as):
    (tmp_path / "models.csv").write_bytes("Name,K,tau\nЗима,1,2\nЛето,2,3\n".encode("cp1251"))
    study = load(tmp_path, 'title = "Печь"\nencoding = "cp1251"\n' + with_plant(FROM_FILE), saved_as)
    assert (study.title, study.plant.labels) == ("Печь", ("Зима", "Лето"))
    assert not any("UTF-8" in note for note in study.source.notes)


def test_a_table_may_have_its_own_code_page(tmp_path):
    (tmp_path / "models.csv").write_bytes("Name,K,tau\nΖέστη,1,2\n".encode("cp1253"))
    assert load(tmp_path, with_plant(FROM_FILE + '\nencoding = "cp1253"')).plant.labels == ("Ζέστη",)


@pytest.mark.parametrize(
    ("value", "message"),
    [('"cp9"', "code page"), ('"base64"', "code page"), ("5", "code page"), ('"ascii"', "not text")],
)
def test_a_wrong_code_page_is_refused(tmp_path, value, message):
    with pytest.raises(rs.InputError, match=message):
        load(tmp_path, f"encoding = {value}\n{STUDY}", "cp1252")
