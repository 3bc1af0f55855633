"""Each row and column of a table of models is read rightly, listed as left out, or refused by name."""

import zipfile

import numpy as np
import openpyxl
import pytest

import robsyn as rs
from robsyn.models.transfer import Transfer
from tests.studies import load, with_plant

LAG = 'expression = "K*exp(-theta*s)/(tau*s + 1)"\n'
VALUES = [2 * np.exp(-0.5j) / (1 + 5j), 3 * np.exp(-1j) / (1 + 4j)]
RUNS = "run,delay,b0,a1,a0\nfirst,0.5,2,5,1\nsecond,1,3,4,1\n"


def study_of(folder, text, keys=""):
    (folder / "models.csv").write_text(text, "utf-8")
    return load(folder, with_plant(f'kind = "set"\nfile = "models.csv"\n{keys}'))


def values_of(study):
    return [plant(1j) for plant in study.plant]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (RUNS.replace("first", "# 1").replace("second", "# 2"), ""),
        (RUNS.replace("run", "#").replace("second", "# 2") + "# a remark, with, many, more, commas, here\n", ""),
        ("# " + RUNS.replace("first", "# 1").replace("second", "# 2"), ""),
        ("K,tau,theta,dT,ts (settling),delay margin\n2,5,0.5,10,20,1\n3,4,1,10,16,1\n", LAG),
        ("# b0, a0\n" + RUNS, ""),
        ("# delay b0 a1 a0\n1 0.5 2 5 1\n2 1 3 4 1\n", ""),
        (RUNS.replace("delay", "InputDelay"), ""),
        ("Input delay,OutputDelay,b0,a1,a0\n0.25,0.25,2,5,1\n1,,3,4,1\n", ""),
        (RUNS + "Mean,0.75,2.5,4.5,1\nStd,0.35,0.7,0.7,0\n", 'ignore = ["Mean", "Std"]'),
        (RUNS.replace("first", "min").replace("second", "max"), ""),
        (RUNS.replace("first", "50%").replace("second", "75%"), ""),
        ("Ts,delay,b0,a1,a0,delay_error\n0,0.5,2,5,1,0.1\n0,1,3,4,1,0.1\n", ""),
        (RUNS.replace("run", "Ts"), 'ignore = "Ts"'),
        ('delay,num,den\n0.5,2,"5,1"\n1,3,"[4,1]"\n', ""),
        ("delay (min);num(s);den(s)\n0,5;2;[5 1]\n1;3;4, 1\n", ""),
        ("K (kg/h),tau (min),theta [minutes]\n2,5,0.5\n3,4,1\n", LAG),
        ("K;tau;theta\n2.000;5.000;0.500\n3.000;4.000;1.000\n", LAG),
        ("delay,b₀,a₁,a₀\n0.5,2,5,1\n1,3,4,1\n", ""),
        ("system\n# from the tests of 2024\n2*exp(-0.5*s)/(5*s + 1)\n3*exp(-s)/(4*s + 1)\n", ""),
    ],
)
def test_a_table_is_read_whole(tmp_path, text, keys):
    assert values_of(study_of(tmp_path, text, keys)) == pytest.approx(VALUES)


@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";"])
@pytest.mark.parametrize("between_titles", [None, ",", ", "])
def test_what_savetxt_writes(tmp_path, delimiter, between_titles):
    header = (between_titles or delimiter).join(["delay", "b0", "a1", "a0"])
    np.savetxt(tmp_path / "saved", [[0.5, 2, 5, 1], [1, 3, 4, 1]], delimiter=delimiter, header=f"Step tests\n{header}")
    assert values_of(study_of(tmp_path, (tmp_path / "saved").read_text())) == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ('num,den\n2,"5,1"\n', "", "line 2: 5,1 under den is ambiguous"),
        ("num;den\n0,5;5,1\n", "", "line 2: 5,1 under den is ambiguous"),
        ("num;den\n0,5;[1,3,2]\n", "", "line 2: .* under den is ambiguous"),
        ('num,den\n2.5,"1,200"\n', "", "line 2: 1,200 under den is ambiguous"),
        ("num;den\nx1,5;[1 2]\n", "", "line 2: num"),
        ("b0;a1;a0\n1.250;5;1\n", "", "line 2: 1.250 is ambiguous"),
        ("b0;a1;a0\n1.250;5.5;1\n", 'decimal = ","', "line 2: 5.5 is not a number"),
        (RUNS + "Mean,0.75,2.5,4.5,1\nStd. dev.,0.35,0.7,0.7,0\n", "", r'line 4: .* ignore = \["Mean", "Std. dev."\]'),
        (RUNS + "Max,1,3,5,1\n", "", "line 4: the row 'Max'"),
        ("K,tau (min),theta (s)\n2,5,30\n", LAG, "'tau .min.' is in min, but 'theta .s.' is in s"),
        ("K,tau,theta\n-,h,min\n2,5,30\n", LAG, "'tau' is in h, but 'theta' is in min"),
        ("b0,a1,a0 (1/s),delay [ms]\n2,1,5,30\n", "", "is in s, but .* is in ms"),
        ("K,tau,theta,InputDelay\n2,5,0,1\n", LAG, "'InputDelay' may be a dead time"),
        ("K,tau,theta\n2,5,1\n", 'expression = "K/(tau*s + 1)"', "'theta' may be a dead time"),
        (RUNS.replace("delay", "delay_ms"), "", "'delay_ms' may be a dead time"),
        ('K,"tau (lag, min)","theta (dead time, s)"\n2,5,30\n', LAG, "is in min"),
        ("K,tau (s),theta (samples)\n2,5,3\n", LAG, "is in samples"),
        ("K (x1e-3),tau,theta\n2,5,3\n", LAG, "has the factor"),
        ("K,tau [10^3 s],theta\n2,5,3\n", LAG, "has the factor"),
        (RUNS.replace("delay", "Ts"), "", "'Ts' may be the sample time"),
        (RUNS.replace("a1", "a1*"), "", "'a1.' may be a coefficient"),
        (RUNS.replace("run", "InputDelay"), "", "both state delay"),
        ("num,den,a2\n1,[1 1],3\n", "", "both state den"),
        (RUNS + "run,delay,b0,a0,a1\n", "", "line 4: this is a second header"),
        ('b0,a1,a0,note\n2,5,1,"fast\n3,4,1,slow\n', "", "line 2: a quotation mark"),
        ("b0,a1,a0,,\n2,5,5,1,\n", "", "line 2: the row has more cells"),
        ("b0 a0 a1 delay\n2 1  0.5\n", "", "line 2: the row has fewer cells"),
        ("b0,a1,a0\n#N/A,#N/A,#N/A\n3,4,1\n", "", "line 2: b0 must be"),
        ("K,tau,theta\n2x,5 min,1 min\n3,4,1\n", LAG, "line 2: K must be"),
        (RUNS.replace("first,0.5", "# 1,n/a"), "", "line 2: delay must be"),
    ],
)
def test_a_doubt_is_refused_by_name(tmp_path, text, keys, message):
    with pytest.raises(rs.InputError, match=message):
        study_of(tmp_path, text, keys)


def test_what_is_left_out_is_listed(tmp_path):
    notes = study_of(tmp_path, "March\n,b0,a0,fit\n7,2,1,good\n# 8,3,1,fair\n# drift\nTotal,5,2\n").source.notes
    assert notes == [
        "These columns of models.csv are not part of the models: column 1, fit.",
        "These lines of models.csv hold no model: 1 (March), 5 (drift), 6 (Total).",
        "These lines of models.csv start like a comment, but are read as models: 4.",
    ]


def test_an_empty_dead_time_is_told(tmp_path):
    study = study_of(tmp_path, "b0,a0,delay\n1,1,2\n3,1,\n")
    assert values_of(study) == pytest.approx([np.exp(-2j), 3])
    assert study.source.notes == ["These lines of models.csv have an empty dead time, which is read as 0: 3."]


@pytest.mark.parametrize(
    "text",
    [
        "a/(s + b) + 1/(s + c)",
        "(a*s + 1)/((b*s + 1)*(c*s + 1))*exp(-a*s)",
        "a/(s + b)^c",
        "1/(a*s + b)/(1 + c/(s + 1))",
    ],
)
def test_a_row_gives_the_plant_of_its_own_text(tmp_path, text):
    rows = [(a, b, c) for a in range(3) for b in (-1, 1, 2) for c in range(3)]
    table = "a,b,c\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows)
    for plant, row in zip(study_of(tmp_path, table, f'expression = "{text}"').plant, rows, strict=True):
        own = rs.ParametricPlant(text, dict(zip("abc", row, strict=True))).nominal
        assert plant(0.3j) == pytest.approx(own(0.3j))
        assert len(Transfer.of(plant).den) == len(Transfer.of(own).den)


HEADER = ["b0", "a1", "a0", "delay"]
ROWS = [HEADER, [2, 5, 1, 0.5], [3, 4, 1, 1]]


def workbook_study(folder, sheets, keys="", change=lambda book: None, edits=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(folder / "draft.xlsx")
    with (
        zipfile.ZipFile(folder / "draft.xlsx") as draft,
        zipfile.ZipFile(folder / "models.xlsx", "w", zipfile.ZIP_DEFLATED) as edited,
    ):
        for name in draft.namelist():
            content = draft.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            for old, new in edits:
                content = content.replace(old, new)
            edited.writestr(name, content)
    return load(folder, with_plant(f'kind = "set"\nfile = "models.xlsx"\n{keys}'))


def test_a_workbook(tmp_path):
    rows = [["Step tests"], [], [None, *HEADER], ["# 1", 2, 5, 1, "0,5"], ["# 2", 3.375, 4.5, 1.125, 1, "fair"]]
    study = workbook_study(tmp_path, {"About": [["Line 2"]], "Fits": rows})
    assert values_of(study) == pytest.approx(VALUES)
    assert "sheet Fits of models.xlsx. These are left out: About." in study.source.notes[0]


def test_the_sheet_must_be_clear(tmp_path):
    sheets = {"Old": [HEADER, [1, 1, 1, 0]], "New": ROWS}
    with pytest.raises(rs.InputError, match="Old, New. Say which"):
        workbook_study(tmp_path, sheets)
    assert values_of(workbook_study(tmp_path, sheets, 'sheet = "new"')) == pytest.approx(VALUES)
    study = workbook_study(tmp_path, sheets, change=lambda book: setattr(book["Old"], "sheet_state", "hidden"))
    assert values_of(study) == pytest.approx(VALUES)


def test_no_cell_of_a_workbook_is_lost(tmp_path):
    def change(book):
        book["Fits"].merge_cells("D2:D3")
        book["Fits"].row_dimensions[3].hidden = True

    study = workbook_study(tmp_path, {"Fits": ROWS}, change=change, edits=[(b'ref="A1:D3"', b'ref="A1:C2"')])
    assert [plant.delay for plant in study.plant] == [0.5, 0.5]
    assert study.source.notes == ["These rows of models.xlsx are hidden, and are read like the others: 3."]


def test_a_formula_needs_its_value(tmp_path):
    sheets = {"Fits": [*ROWS[:2], [3, 4, 1, "=2*D2"]]}
    assert values_of(workbook_study(tmp_path, sheets, edits=[(b"<v />", b"<v>1</v>")])) == pytest.approx(VALUES)
    for edits in ([], [(b"<v />", b"<v>0</v>")]):
        with pytest.raises(rs.InputError, match="line 3: delay .* formula without a saved value"):
            workbook_study(tmp_path, sheets, edits=edits)


def test_a_huge_or_damaged_workbook(tmp_path):
    with pytest.raises(rs.InputError, match="unpacked size"):
        workbook_study(tmp_path, {"Fits": ROWS}, edits=[(b"<sheetData>", b"<sheetData>" + b" " * 50_000_000)])
    with pytest.raises(rs.InputError, match="models.xlsx is damaged"):
        workbook_study(tmp_path, {"Fits": ROWS}, edits=[(b"</sheetData>", b"")])
