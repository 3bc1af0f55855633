import struct

import control as ct
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import robsyn as rs
from tests.studies import load, with_plant

MATRICES = {"A": [[0, 1], [-2, -3.5]], "B": [[0], [1]], "C": [[4, 0]], "D": [[0]]}
TABLE = "run,b0,a2,a1,a0\nfirst,1.5,1,2.25,1200\nsecond,-2,,0.5,1\n"


def table_plants(folder, text, keys="", encoding="utf-8"):
    (folder / "models.csv").write_bytes(text.encode(encoding))
    return load(folder, with_plant(f'kind = "set"\nfile = "models.csv"\n{keys}')).plant


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.replace("\n", "\r\n"), "utf-8-sig"),
        (TABLE.replace(",", "\t").replace("\n", "\r"), "utf-16"),
        (TABLE.replace(",", "|").upper(), "utf-8"),
        (TABLE.replace(",", ";").replace(".", ",").replace("first", "größte"), "cp1252"),
        ("sep=;\n" + TABLE.replace(",", ";").replace(".", ",").replace("1200", "1.200"), "utf-8"),
        ("Step tests, March,,,,\n,,,,\n" + TABLE.replace("\n", "\n\n") + ",,,,\nMeasured on line 2,,,,", "utf-8"),
        (TABLE.replace(",", " , ").replace("-", "−"), "utf-8"),
        (TABLE.replace("1200", '"1,200"'), "utf-8"),
        (TABLE.replace("1200", "1\xa0200").replace("2.25", "２.２５"), "utf-8"),
        (TABLE.replace("first", ",K/%,s^2,s,-\nfirst") + "Total,-0.5,1,2.75,1201", "utf-8"),
        (TABLE.replace("1.5", '"1,5"').replace("2.25", '"2,25"').replace("0.5", '"5,0E-01"'), "utf-8"),
        ("a0 (1/s),a1,a2,b0\n1200,2.25,1,1.5\n1,0.5,0,-2", "utf-8"),
        ('Numerator,Denominator\n1.5,"[1, 2.25, 1200]"\n[-2],[0.5 1]', "utf-8"),
        ("num;den\n1,5;[1 2,25 1200]\n-2;[0,5 1]", "utf-8"),
        ("system\n1.5/(s^2 + 2.25*s + 1200)\n-2/(0.5*s + 1)", "utf-8"),
        ("b0  a2  a1    a0\n1.5 1   2.25  1200\n-2  0   0.5   1", "utf-8"),
    ],
)
def test_a_table_of_models_in_many_forms(tmp_path, text, encoding):
    plants = table_plants(tmp_path, text, encoding=encoding)
    assert [plant(1j) for plant in plants] == pytest.approx([1.5 / (1199 + 2.25j), -2 / (1 + 0.5j)], rel=1e-12)


def test_a_table_of_parameters_with_dead_time(tmp_path):
    text = "Date;k;tau [min];Theta\n2024-03-01;1,2;8;2,5\n2024-03-02;0,8;12;0\n"
    plants = table_plants(tmp_path, text, 'expression = "K*exp(-theta*s)/(tau*s + 1)"')
    assert [plant(1j) for plant in plants] == pytest.approx([1.2 * np.exp(-2.5j) / (1 + 8j), 0.8 / (1 + 12j)])
    assert rs.verify(plants, rs.PID(2, 0.25)).scores["ms"][0] == pytest.approx(2.1289, rel=1e-4)


def test_an_ambiguous_comma_needs_the_decimal_key(tmp_path):
    text = "b0;a1;a0\n1,250;1;1\n"
    with pytest.raises(rs.InputError, match="models.csv, line 2: 1,250 is ambiguous"):
        table_plants(tmp_path, text)
    assert [table_plants(tmp_path, text, f'decimal = "{mark}"').nominal(0) for mark in ",."] == [1.25, 1250]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("1.5", "1,5"), "line 2: the row has more cells"),
        (TABLE.replace(",", ";").replace("1.5", "1,5"), "line 2: 1,5 has a decimal comma, but 2.25"),
        (TABLE.replace("2.25", ""), "line 2: a1, the coefficient of s\\^1, is missing"),
        (TABLE.replace("2.25", "n/a"), "line 2: a1 must be a finite number"),
        (TABLE.replace("a2", "den1"), "line 1: the columns 'den1' and 'a1' mean the same"),
        ("x,y\n1,2\n", "no header row"),
        ("b0,a0\n", "no models"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(rs.InputError, match=message):
        table_plants(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "arrays", "keys"),
    [
        ("plant.mat", MATRICES, ""),
        ("plant.npz", MATRICES, ""),
        ("plant.mat", {"a": sparse.csc_matrix(MATRICES["A"]), "b": MATRICES["B"], "c": [4, 0], "note": "text"}, ""),
        ("plant.npz", {"Ap": np.float32(MATRICES["A"]), "B": [0, 1], "C": [4, 0], "A": [[9]]}, 'A = "Ap"'),
        ("plant.mat", {"num": [4], "den": [1, 3.5, 2]}, ""),
        ("plant.mat", {"num": [4], "den": [[1, 1], [3, 4], [2, 2]]}, 'kind = "interval"'),
    ],
)
def test_a_plant_from_arrays(tmp_path, name, arrays, keys):
    savemat(tmp_path / name, arrays) if name.endswith("mat") else np.savez(tmp_path / name, **arrays)
    assert load(tmp_path, with_plant(f'file = "{name}"\n{keys}')).plant.nominal(1j) == pytest.approx(4 / (1 + 3.5j))


def test_stacked_matrices_are_vertices(tmp_path):
    stack = np.array([[[0, 1], [-k, -1]] for k in (1, 2, 3)])
    np.savez(tmp_path / "hull.npz", **MATRICES | {"A": stack})
    savemat(tmp_path / "hull.mat", MATRICES | {"A": np.moveaxis(stack, 0, 2)})
    for name in ("hull.npz", "hull.mat"):
        plant = load(tmp_path, with_plant(f'kind = "polytope"\nfile = "{name}"')).plant
        assert np.array_equal([vertex.A for vertex in plant.vertices()], stack)


def matlab_object(name):
    """A variable of MATLAB's opaque class, which is how it saves an ss or tf model."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    numbers = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"")
    texts = b"".join(element(1, text) for text in (name, b"MCOS", b"ss"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, numbers + element(6, bytes(4))))


def test_a_matlab_object_says_how_to_save_it(tmp_path):
    savemat(tmp_path / "empty.mat", {})
    savemat(tmp_path / "both.mat", MATRICES)
    header = (tmp_path / "empty.mat").read_bytes()
    (tmp_path / "object.mat").write_bytes(header + matlab_object(b"sys"))
    (tmp_path / "new.mat").write_bytes(header[:124] + b"\0\2IM" + bytes(400))
    for name in ("object", "new"):
        with pytest.raises(rs.InputError, match=r"ssdata\(sys\); save"):
            load(tmp_path, with_plant(f'file = "{name}.mat"'))
    (tmp_path / "both.mat").write_bytes((tmp_path / "both.mat").read_bytes() + matlab_object(b"sys"))
    assert load(tmp_path, with_plant('file = "both.mat"')).plant.nominal(0) == pytest.approx(
        ct.ss(*MATRICES.values())(0)
    )


class LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "plant.npz", A=np.array([LeavesATrace(tmp_path / "trace")]))
    with pytest.raises(rs.InputError, match="pickled"):
        load(tmp_path, with_plant('file = "plant.npz"'))
    assert not (tmp_path / "trace").exists()


@pytest.mark.parametrize("name", ["plant.mat", "plant.npz"])
def test_a_damaged_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"not what it says" * 20)
    with pytest.raises(rs.InputError, match=f"line 2 .*{name} is damaged"):
        load(tmp_path, with_plant(f'file = "{name}"'))
