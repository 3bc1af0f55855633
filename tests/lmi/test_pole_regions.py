import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import robsyn as rs
from robsyn.lmi.regions import as_region

REGION = rs.decay(1) & rs.damping(0.6) & rs.disk(10)


def test_membership_and_joining():
    assert REGION.contains([-1, -3 + 3.99j, -10]) and REGION.contains([])
    assert not any(REGION.contains([-2, pole]) for pole in (-0.99, -3 + 4.01j, -10.01, np.nan))
    assert not rs.disk(1).contains(0)
    assert REGION & rs.decay(0.5) & rs.disk(20) == REGION == as_region({"decay": "1", "damping": 0.6, "disk": 10})
    assert repr(REGION) == "decay(1) & damping(0.6) & disk(10)"


def test_the_shading_is_the_region_and_keeps_the_limits():
    ax = Figure().subplots()
    ax.set(xlim=(-12, 2), ylim=(-9, 9))
    shape = REGION.plot(ax).collections[0].get_paths()[0]
    assert (ax.get_xlim(), ax.get_ylim()) == ((-12, 2), (-9, 9))
    for point in np.random.default_rng(0).uniform((-12, -9), (2, 9), (200, 2)):
        assert shape.contains_point(point) == REGION.contains(complex(*point))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: rs.decay(5) & rs.disk(5), "empty"),
        (lambda: rs.decay(-1), r"write decay\(1\)"),
        (lambda: rs.damping(1), "below 1"),
        (lambda: rs.disk(0), "positive"),
        (lambda: as_region({"dampng": 0.5}), "Did you mean 'damping'"),
        (lambda: rs.decay(1) & 3, "region must be"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(rs.InputError, match=words):
        build()


def test_regions_do_not_load_cvxpy():
    code = "import sys, robsyn; robsyn.decay(1); sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_disk_off_the_origin():
    region = rs.disk(2, center=-3)
    assert region.contains([-1, -3 + 2j]) and not any(map(region.contains, (-0.99, -5.01, -4.5 + 1.5j)))
    assert region == as_region({"disk": 2, "center": "-3"}) == as_region({"disk": {"radius": 2, "center": -3}})
    lens = region & rs.disk(4) & rs.disk(3, center=-5) & rs.damping(0.1)
    assert as_region(lens.settings) == lens == eval(repr(lens), {"disk": rs.disk, "damping": rs.damping})
    shape = lens.plot(Figure().subplots()).collections[0].get_paths()[0]
    for point in np.random.default_rng(0).uniform((-4.5, -2), (-1, 2), (200, 2)):
        pole = complex(*point)
        assert (
            shape.contains_point(point)
            == lens.contains(pole)
            == (max(abs(pole + 3) / 2, abs(pole) / 4, abs(pole + 5) / 3) < 1)
        )


@pytest.mark.parametrize(
    ("region", "words"),
    [
        ({"disk": 1, "center": 1}, "empty"),
        ({"disk": 1, "center": -3, "decay": 4}, "empty"),
        ({"disk": 1, "center": -1 + 1j}, "center"),
        ({"center": -1}, "needs a radius"),
        ({"disk": [1, 2], "center": [-1]}, "one number for each disk"),
        ({"disk": 1, "centre": -1}, "Did you mean 'center'"),
    ],
)
def test_a_bad_disk(region, words):
    with pytest.raises(rs.InputError, match=words):
        as_region(region)
