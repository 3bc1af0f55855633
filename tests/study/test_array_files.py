"""A model in a .mat, .npz or Octave file is the one that is verified, or the message names the doubt."""

import gzip
import json

import control as ct
import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import robsyn as rs
from tests.studies import load, robsyn, with_plant

A, B, C = np.array([[0, 1], [-2, -3.5]]), np.array([[0.0], [1]]), np.array([[4.0, 0]])
ABC = {"A": A, "B": B, "C": C}
OWN_NAMES = {"Ap": A, "Bp": B, "Cp": C}
OWN_KEYS = 'A = "Ap"\nB = "Bp"\nC = "Cp"\n'
TF = {"num": [[4.0]], "den": [[1, 3.5, 2]]}
AT_J = 4 / (1 + 3.5j)


def cell(*rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for row, column in np.ndindex(array.shape):
        array[row, column] = np.atleast_2d(np.asarray(rows[row][column], float))
    return array


def struct_array(*structs):
    return np.array([[tuple(each.values()) for each in structs]], [(name, object) for name in structs[0]])


def put_hdf5(group, name, value):
    """In the layout of MATLAB's format 7.3."""

    def references(target, title, entries):
        store = group.file.require_group("#refs#")
        found = [put_hdf5(store, str(len(store)), entry).ref for entry in entries.T.flat]
        return target.create_dataset(title, data=np.array(found, h5py.ref_dtype).reshape(entries.T.shape))

    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, entry in value.items():
            put_hdf5(node, field, entry)
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.uint16([[ord(letter)] for letter in value])), "char"
    elif sparse.issparse(value):
        node, kind = group.create_group(name), "double"
        node.update(data=value.data, ir=np.uint64(value.indices), jc=np.uint64(value.indptr))
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
    elif (value := np.atleast_2d(value)).dtype.names:
        node, kind = group.create_group(name), "struct"
        for field in value.dtype.names:
            references(node, field, value[field])
    elif value.dtype == object:
        node, kind = references(group, name, value), "cell"
    elif not value.size:
        node, kind = group.create_dataset(name, data=np.uint64(value.shape)), "double"
        node.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        stored = np.rec.fromarrays([value.real, value.imag], names="real,imag") if np.iscomplexobj(value) else value
        node = group.create_dataset(name, data=stored.T, compression="gzip")
        kind = "single" if value.dtype == np.float32 else "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def save_hdf5(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put_hdf5(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "v6.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v73.mat": save_hdf5,
    "arrays.npz": lambda path, variables: np.savez(path, **variables),
}


def study_of(folder, name, variables, keys=""):
    WRITERS[name](folder / name, variables)
    return load(folder, with_plant(f'file = "{name}"\n{keys}'))


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("variables", "keys", "value"),
    [
        (ABC | {"D": 3}, "", AT_J + 3),
        (ABC | {"D": 3}, "D = 0", AT_J),
        (ABC | {"d": 3}, "", AT_J),
        (ABC | {"d": 3, "D": 1, "a": 7, "b": 7, "c": 7}, "", AT_J + 1),
        ({"A": A, "b": B, "c": C, "d": 3}, "", AT_J + 3),
        (OWN_NAMES | {"D": 3}, OWN_KEYS, AT_J),
        (OWN_NAMES | {"d": 3}, OWN_KEYS, AT_J),
        (OWN_NAMES | {"D": 3, "Dp": 1}, OWN_KEYS + 'D = "Dp"', AT_J + 1),
        (TF | {"D": 3}, "", AT_J),
        (ABC | {"num": 1, "den": [1, 1]}, 'A = "A"', AT_J),
        (ABC | {"num": 1, "den": [1, 1]}, 'num = "num"\nden = "den"', 1 / (1 + 1j)),
        (ABC | {"E": np.eye(2), "Ts": 0, "InputDelay": 0, "dt": np.empty((0, 0))}, "", AT_J),
        (ABC | {"E": 2.1e11, "ts": np.arange(9), "delayed_u": np.ones(9), "title": "x", "z": 1j}, "", AT_J),
        (ABC | {"dt": 0.01, "delay": 2}, 'ignore = ["dt", "delay"]', AT_J),
        (ABC | {"dt": 0.01, "t": np.arange(0, 1, 0.01), "T": 1, "tau": 2, "DelayMargin": 0.3}, "", AT_J),
        (TF | {"dt": 0.01, "time": np.linspace(0, 10, 1000)}, "", AT_J),
        (ABC | {"dt": 0.01, "Ts": 0}, "", AT_J),
        (ABC | {"delay": 2}, "", AT_J * np.exp(-2j)),
        (ABC | {"delay": 2}, "delay = 2", AT_J * np.exp(-2j)),
        (TF | {"InputDelay": 0.5, "OutputDelay": 1, "ioDelay": 0.25}, "", AT_J * np.exp(-1.75j)),
        (TF | {"L": 2}, 'delay = "L"', AT_J * np.exp(-2j)),
        (TF, 'delay = "2"', AT_J * np.exp(-2j)),
        ({"A": A + 0j, "B": np.int8(B), "C": np.float32(C / 40)}, "", AT_J / 40),
    ],
)
def test_each_variable_of_the_model_is_used(tmp_path, name, variables, keys, value):
    assert study_of(tmp_path, name, variables, keys).plant.nominal(1j) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("variables", "keys", "message"),
    [
        (ABC | {"E": 2 * np.eye(2)}, "", "E in .* descriptor"),
        (OWN_NAMES | {"Ep": -np.eye(2)}, OWN_KEYS, "Ep in .* descriptor"),
        (ABC | {"Ts": -1}, "", "Ts in .* discrete"),
        (ABC | {"Ts": -1, "ts": 0, "t": np.arange(9) / 10}, "", "Ts in .* discrete"),
        (ABC | {"dt": 0.1, "t": np.arange(9)}, "", "dt in .* discrete"),
        (TF | {"den": [1, -0.9], "dt": 0.1, "t": np.arange(9) / 10}, "", "dt in .* discrete"),
        (TF | {"den": [1, 0, 0], "dt": 0.1, "t": np.arange(9) / 10}, "", "dt in .* discrete"),
        (OWN_NAMES | {"Ts": 0, "Tsp": -1}, OWN_KEYS, "Tsp in .* discrete"),
        (TF | {"sample_time": -1}, "", "sample_time in .* discrete"),
        (TF | {"dt": "0.1"}, "", r'ignore = \["dt"\]'),
        (TF | {"InternalDelay": 1}, "", "InternalDelay in .* dead time"),
        (TF | {"u_delay": 1}, "", "u_delay in .* dead time"),
        (TF | {"delay": 1, "InputDelay": 1}, "", "delay in .* dead time"),
        (TF | {"InputDelay": 1, "OutputDelay": 1}, "delay = 1", "InputDelay in .* dead time"),
        (TF | {"InputDelay": [1, 2]}, "", "InputDelay in .* 2 entries"),
        (OWN_NAMES | {"delay": 1}, OWN_KEYS, "delay in .* dead time"),
        (ABC | {"C": np.eye(2), "InputDelay": 1}, "", "several inputs or outputs .* InputDelay is 1"),
        (TF | {"delay": 1}, 'kind = "interval"', "interval plant .* delay is 1"),
        (ABC | {"InputDelay": 1}, 'kind = "polytope"', "polytope .* InputDelay is 1"),
        (OWN_NAMES | {"Dp": 1}, OWN_KEYS, "Dp in .* feed-through"),
        ({"A": A, "B": B, "Cp": C, "D": 1}, 'C = "Cp"', "D in .* feed-through"),
        ({"A": 5, "a": -1, "b": 1, "c": 1}, "", "both (A and a|a and A)"),
        (ABC | TF, "", "both matrices and num and den"),
        (ABC | {"A": A + 1j}, "", "A in .* complex"),
        (ABC | {"A": np.zeros((2, 2, 2, 2))}, "", "A in .* must be a matrix"),
        ({"D": np.empty((0, 2))}, "", "no states, and no D"),
        ({"D": 3}, "D = 0", "needs A, B and C"),
        ({"d": 3, "x": 1}, "", "needs A, B and C, or num and den"),
        (TF | {"num": [[2, 1]]}, 'kind = "interval"', "ambiguous"),
        (TF | {"den": [[1, 1], [3, 4]]}, "", 'kind = "interval"'),
    ],
)
def test_a_doubt_is_refused_by_name(tmp_path, name, variables, keys, message):
    with pytest.raises(rs.InputError, match=message):
        study_of(tmp_path, name, variables, keys)


@pytest.mark.parametrize("name", WRITERS)
def test_one_row_of_an_interval_plant_is_a_range(tmp_path, name):
    # k/(s + 1)^3 is stable under gain 1 up to k = 8, but (s + 9)/(s + 1)^3 is stable.
    den = np.array([[1, 1], [3, 3], [3, 3], [1, 1]])
    plant = study_of(tmp_path, name, {"num": [[1, 9]], "den": den}, 'kind = "interval"').plant
    assert sorted(vertex(0).real for vertex in plant.vertices()) == [1, 9]
    assert rs.verify(plant, 1).status == "refuted"
    plant = study_of(tmp_path, name, {"num": [[1], [9]], "den": den}, 'kind = "interval"').plant
    assert plant.nominal(1) == pytest.approx(10 / 8)


def test_a_flat_pair_in_an_interval_plant_is_ambiguous(tmp_path):
    with pytest.raises(rs.InputError, match="ambiguous"):
        study_of(tmp_path, "arrays.npz", TF | {"num": [1, 2]}, 'kind = "interval"')


def test_large_whole_coefficients_are_not_rounded(tmp_path):
    # The loop is s + 1 with these, and has a pole at 0 once they are rounded to floats.
    plant = study_of(tmp_path, "arrays.npz", {"num": [-(2**60)], "den": [1, 2**60 + 1]}).plant
    assert rs.verify(plant, 1).status == "proved"


@pytest.mark.parametrize("name", ["v6.mat", "v7.mat", "v73.mat"])
@pytest.mark.parametrize(
    ("variables", "keys", "values"),
    [
        ({"sys": ABC | {"D": 1, "Ts": 0, "E": np.empty((0, 0)), "Name": "x"}, "options": {}}, "", [AT_J + 1]),
        ({"sys": TF | {"InputDelay": 2}, "D": 5}, "", [AT_J * np.exp(-2j)]),
        ({"sys": TF, "other": ABC | {"D": 1}}, 'variable = "other"', [AT_J + 1]),
        ({"sys": TF, "other": ABC}, 'num = "sys.num"\nden = "sys.den"', [AT_J]),
        ({"work": {"sys": ABC}}, 'variable = "work.sys"', [AT_J]),
        ({"sys": {"Numerator": cell([[0, 0, 4]]), "Denominator": cell([[1, 3.5, 2]])}}, "", [AT_J]),
        ({"num": cell([[0, 0, 4]]), "den": cell([[1, 3.5, 2]])}, "", [AT_J]),
        (ABC | {"A": sparse.csc_matrix(A)}, "", [AT_J]),
        (ABC | {"C": cell([C, 2 * C]), "delay": [0, 1]}, 'kind = "set"', [AT_J, 2 * AT_J * np.exp(-1j)]),
        (TF | {"num": np.array([[[4, 8]]])}, 'kind = "set"', [AT_J, 2 * AT_J]),
        (TF | {"num": cell([4, 8])}, 'kind = "set"', [AT_J, 2 * AT_J]),
        ({"plants": struct_array(ABC, ABC | {"C": 2 * C})}, 'kind = "set"', [AT_J, 2 * AT_J]),
    ],
)
def test_structs_and_cells(tmp_path, name, variables, keys, values):
    assert [plant(1j) for plant in study_of(tmp_path, name, variables, keys).plant] == pytest.approx(values)


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
def test_the_cells_of_a_transfer_matrix(tmp_path, name):
    nums, dens = [[[1], [2, 1], [0]], [[3], [4], [5]]], [[[1, 1], [1, 2], [1]], [[1, 3], [1, 4, 4], [1, 5]]]
    plant = study_of(tmp_path, name, {"num": cell(*nums), "den": cell(*dens)}).plant
    assert plant.nominal(1j) == pytest.approx(ct.tf(nums, dens)(1j))


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"one": ABC, "two": TF}, "one, two. Say which"),
        ({"sys": ABC | {"Ts": -1}}, "sys.Ts in .* discrete"),
        ({"sys": ABC, "Ts": 0.1}, "Ts in .* discrete"),
        ({"sys": ABC, "delay": 1}, "delay in .* dead time"),
        (ABC | {"A": np.zeros((2600, 2600))}, "unpacked size"),
        (ABC | {"A": sparse.csc_matrix((10**5, 10**5))}, "unpacked size"),
    ],
)
def test_a_doubtful_or_huge_workspace(tmp_path, name, variables, message):
    with pytest.raises(rs.InputError, match=message):
        study_of(tmp_path, name, variables)


def test_pickles_beside_a_model_are_left_out(tmp_path):
    np.savez(tmp_path / "plant.npz", **ABC, dt=None, e={"note": 1})
    assert load(tmp_path, with_plant('file = "plant.npz"')).plant.nominal(1j) == pytest.approx(AT_J)


def test_a_huge_unrelated_variable_stays_packed(tmp_path):
    plant = study_of(tmp_path, "v7.mat", ABC | {"log": np.zeros((2600, 2600))}).plant
    assert plant.nominal(1j) == pytest.approx(AT_J)


def test_a_controller_does_not_lose_its_dead_time(tmp_path):
    savemat(tmp_path / "lead.mat", TF | {"InputDelay": 1})
    with pytest.raises(rs.InputError, match="controller cannot have a dead time, but InputDelay is 1"):
        load(tmp_path, with_plant('system = "1/(s + 1)"', 'method = "transfer_function"\nfile = "lead.mat"'))


def test_format_4(tmp_path):
    savemat(tmp_path / "old.mat", ABC | {"A": sparse.csc_matrix(A), "title": "x"}, format="4")
    assert load(tmp_path, with_plant('file = "old.mat"')).plant.nominal(1j) == pytest.approx(AT_J)


def test_format_73_reads_no_other_file(tmp_path):
    save_hdf5(tmp_path / "other.mat", ABC)
    save_hdf5(tmp_path / "plant.mat", {"B": B, "C": C})
    with h5py.File(tmp_path / "plant.mat", "r+") as file:
        file["A"] = h5py.ExternalLink(tmp_path / "other.mat", "A")
    with pytest.raises(rs.InputError, match="link"):
        load(tmp_path, with_plant('file = "plant.mat"'))


def octave(*values):
    """Octave's text, from the name, type and lines of each value."""
    records = (f"# name: {name}\n# type: {kind}\n{body.replace('|', chr(10))}\n\n\n" for name, kind, body in values)
    return "# Created by Octave 7.3.0\n" + "".join(records)


OCTAVE_B_C = [
    ("B", "int32 matrix", "# ndims: 2| 2 1| 0| 1"),
    ("C", "float matrix", "# rows: 1|# columns: 2| 0.10000000149011612 0"),
]
OCTAVE_A = ("A", "matrix", "# rows: 2|# columns: 2| 0 1| -2 -3.5")


@pytest.mark.parametrize(
    ("values", "value"),
    [
        ([OCTAVE_A, *OCTAVE_B_C, ("D", "global scalar", "2")], AT_J / 40 + 2),
        ([("A", "matrix", "# ndims: 3| 2 2 1| 0| -2| 1| -3.5"), *OCTAVE_B_C], AT_J / 40),
        ([("A", "sparse matrix", "# nnz: 3|# rows: 2|# columns: 2|2 1 -2|1 2 1|2 2 -3.5"), *OCTAVE_B_C], AT_J / 40),
        ([("sys", "scalar struct", "# ndims: 2| 1 1|# length: 3"), OCTAVE_A, *OCTAVE_B_C], AT_J / 40),
        (
            [
                *(OCTAVE_A, *OCTAVE_B_C, ("E", "diagonal matrix", "# rows: 2|# columns: 2|1|1")),
                *(("f", "function handle", "@<anonymous>|@(x) x + D|# length: 1"), ("D", "scalar", "5")),
                ("remark", "string", "# elements: 1|# length: 28|x|# name: D|# type: scalar|5"),
            ],
            AT_J / 40,
        ),
        (
            [
                *(("num", "cell", "# rows: 1|# columns: 1"), ("<cell-element>", "scalar", "4")),
                ("den", "double_range", "# base, limit, increment|1 3 1"),
            ],
            4 / (2 + 2j),
        ),
    ],
)
def test_the_text_of_octave(tmp_path, values, value):
    text = octave(*values)
    files = {
        "a.mat": text.encode(),
        "b.txt": text.replace("\n", "\r\n").encode(),
        "c.mat": gzip.compress(text.encode()),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
        for kind in ("system", "set"):
            plant = load(tmp_path, with_plant(f'kind = "{kind}"\nfile = "{name}"')).plant
            assert plant.nominal(1j) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (octave(*OCTAVE_B_C, OCTAVE_A).encode()[:-9], "damaged"),
        (octave(*OCTAVE_B_C, ("A", "diagonal matrix", "# rows: 99999|# columns: 99999|1")).encode(), "unpacked size"),
        (gzip.compress(bytes(51_000_000), 1), "unpacked size"),
        (b"Octave-1-L\0", "binary"),
        (b" 1.0 2.0\n 3.0 4.0\n", "-ascii"),
    ],
    ids=range(5),
)
def test_other_files_of_octave_are_refused(tmp_path, content, message):
    (tmp_path / "plant.mat").write_bytes(content)
    with pytest.raises(rs.InputError, match=message):
        load(tmp_path, with_plant('file = "plant.mat"'))


def test_what_is_left_out_reaches_terminal_report_and_results(tmp_path):
    study_of(tmp_path, "v7.mat", OWN_NAMES | {"D": 3, "valve_gain": 2}, OWN_KEYS)
    run = robsyn("run", tmp_path / "study.toml", "--out", tmp_path / "out")
    notes = json.loads((tmp_path / "out/results.json").read_text())["notes"]
    for text in (run.stdout, (tmp_path / "out/report.html").read_text("utf-8"), *notes):
        assert "with D = 0. These variables are left out: D, valve_gain." in " ".join(text.split())
    assert len(notes) == 1
