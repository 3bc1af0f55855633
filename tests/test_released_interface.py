"""Programs written against a release keep working: its names, import paths, signatures and flags are still there."""

import json
import pkgutil
from pathlib import Path

import numpy as np
import pytest

from robsyn.lmi.conditioning import sample_points
from tests.public_surface import attributes, flags, parameters, results

ROWS = [
    row
    for table in sorted((Path(__file__).parent / "fixtures/released").glob("*.json"))
    for row in json.loads(table.read_text(encoding="utf-8"))
]
# The manual never named it. It was the whole set as one batch, and is now the method that every family has.
NOW_A_METHOD = [("PlantSet()", "batch")]


def broken(released, current):
    """Why a call that fitted the released parameters might not fit the current ones, or None."""
    for place, old in enumerate(released):
        by_name = old[1] in ("keyword_only", "var_keyword")
        new = next((each for each in current if each[0] == old[0]), None)
        if new is None or new[: len(old)] != old or not (by_name or current.index(new) == place):
            return f"{old} at {place} is now {new}, in {current}"
    added = [new for new in current if new[0] not in [old[0] for old in released]]
    return next((f"{new} has no default" for new in added if len(new) < 3 and not new[1].startswith("var_")), None)


def test_names_and_signatures():
    faults = []
    for label, name, released in (row for row in ROWS if not row[0].startswith("$")):
        owner = results()[label] if label in results() else pkgutil.resolve_name(label)
        if not (hasattr(owner, name) or name in attributes(owner)):
            faults.append(f"{label}.{name} is gone")
        elif (label, name) not in NOW_A_METHOD:
            current = parameters(getattr(owner, name, None))
            if (current is None) != (released is None):
                faults.append(f"{label}.{name} changed between a value and a function")
            elif released is not None and (why := broken(released, current)):
                faults.append(f"{label}.{name}: {why}")
    assert ROWS and not faults, "\n".join(faults)


def test_commands_and_flags():
    released, current = [row for row in ROWS if row[0].startswith("$")], flags()
    assert released and released == [[command, flag, current[command][flag]] for command, flag, _ in released]


@pytest.mark.parametrize(
    ("current", "fits"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, new=0, *, newer=0, c=2: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda a, b=2, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda renamed, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=2, new: 0, False),
        (lambda a, b=1: 0, False),
    ],
)
def test_what_counts_as_a_break(current, fits):
    assert (broken(parameters(lambda a, b=1, *, c=2: 0), parameters(current)) is None) == fits


def test_released_names_keep_their_meaning():
    plant, lags = results()["IntervalPlant()"], results()["PlantSet()"]
    assert [[float(x) for x in (*each.num, *each.den[1:])] for each in plant.kharitonov_transfers()] == (
        plant.kharitonov_points.tolist()
    )
    assert [each.den for each in lags.transfers] == [(1, 1), (1, 2)]
    sizes = np.abs(sample_points(np.diag([-1.0, -100.0])))
    assert 0.1 < sizes.min() < 1 and 100 < sizes.max() < 1000
