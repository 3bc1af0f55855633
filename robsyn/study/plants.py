"""The plant that a table of a study states."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.uncertain import ROLES
from robsyn.models.coerce import as_plant
from robsyn.models.families.family import Family
from robsyn.models.families.forms import rows_of_text
from robsyn.models.families.interval import IntervalPlant
from robsyn.models.families.parametric import ParametricPlant
from robsyn.models.families.perturbed import PerturbedPlant
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.families.polytope import PolytopicPlant
from robsyn.study.arrays.file import holds_arrays
from robsyn.study.arrays.models import ARRAY_KEYS, FILE_KEYS, read_models
from robsyn.study.arrays.selection import MATRICES, POLYNOMIALS
from robsyn.study.systems import (
    SYSTEM_KEYS,
    file_models,
    file_system,
    in_z,
    one_system,
    refuse_dead_time,
    system_at,
    systems_at,
)
from robsyn.study.table import Table, choice
from robsyn.study.tables.models import read_model_table

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".mat", ".npz")


def read_plant(parent: Table, value: Any, *path: str) -> Family:
    """From a table with a `kind`, or from one system."""
    if isinstance(value, str):
        with parent.located():
            return as_plant(system_at(parent, value, *path), discrete=True)
    table = parent.child(value, *path)
    with table.located():
        if table.get("kind") is None and any(table.get(key) is not None for key in SYSTEM_KEYS):
            return _KINDS["interval" if _has_ranges(table) else "system"](table)
        kind = table.required("kind", _KINDS)
        return _KINDS[choice(kind, "kind", _KINDS)](table)


def _has_ranges(table: Table) -> bool:
    """Coefficients alone state an interval plant, of which a fixed transfer function is a special case."""
    return table.get("num") is not None and table.get("delay") is None and table.get("file") is None


def _of_class(table: Table, kind: Callable[..., Family]) -> Family:
    arguments = table.arguments(kind, also=["kind"])
    return kind(**{name: value for name, value in arguments.items() if name != "kind"})


def _interval(table: Table) -> Family:
    if table.get("file") is None:
        return _of_class(table, IntervalPlant)
    values = table.values(["kind", *FILE_KEYS, *POLYNOMIALS])
    models = file_models(table, values, forms=[POLYNOMIALS])
    if len(models) > 1 or any(array.dtype == object for array in models[0].arrays.values()):
        raise InputError(
            "An interval plant needs one num and one den, with a row of low and high for each coefficient."
        )
    refuse_dead_time(models[0], "An interval plant")
    num, den = (
        _ranges(models[0].arrays[side], side, table.source.notes, "z" if models[0].dt else "s") for side in POLYNOMIALS
    )
    return IntervalPlant(num, den, models[0].dt)


def _ranges(array: NDArray, side: str, notes: list[str], variable: str) -> NDArray:
    """A row of low and high for each coefficient, or a vector of fixed ones. A row of two could be either."""
    if array.size == 2 and array.shape != (2, 1):
        first, second = array.ravel().tolist()
        if side == "den":
            notes.append(f"den = [{first:g} {second:g}] is read as {first:g} {variable} + {second:g}, not as a range.")
        elif array.ndim == 2 and first <= second:
            notes.append(f"num = [{first:g} {second:g}] is read as a gain from {first:g} to {second:g}.")
            return array
        elif array.ndim == 2 or first <= second:
            raise InputError(
                f"num = [{first:g} {second:g}] is ambiguous in an interval plant. Save the range of a gain as one row, "
                "[[low, high]], and two fixed coefficients as one column."
            )
    return array.ravel() if array.ndim < 2 or array.size in array.shape else array


def _parametric(table: Table) -> Family:
    in_states = table.get("expression") is None and any(table.get(key) is not None for key in "ABCD")
    if not in_states:
        return _of_class(table, ParametricPlant)
    if table.source.states_as_outputs and table.get("C") is None and table.get("A") is not None:
        table = replace(table, entries={**table.entries, "C": np.eye(len(rows_of_text(table.get("A"), "A")))})
    return _of_class(table, ParametricPlant.from_state_space)


def _perturbed(table: Table) -> Family:
    values = table.arguments(PerturbedPlant, also=["kind"])
    weights = {role: systems_at(table, values[role], role) for role in ROLES if role in values}
    diagonal = choice(str(values.get("diagonal", True)), "value of diagonal", ("true", "false")) == "true"
    return PerturbedPlant(read_plant(table, values["plant"], "plant"), **weights, diagonal=diagonal)


def _nonlinear(table: Table) -> Family:
    from robsyn.models.nonlinear import NonlinearPlant

    return _of_class(table, NonlinearPlant)


def _set(table: Table) -> Family:
    plants, labels = _listed(table, "plants", "labels")
    return PlantSet(plants, labels=table.get("labels", labels))


def _listed(table: Table, key: str, *also: str) -> tuple[list[Any], list[str] | None]:
    """The systems under `key`, or those in a file; and their names, if a table of models has them."""
    array_keys, own = (*FILE_KEYS, *ARRAY_KEYS, "delay"), ("kind", key, *also)
    table_keys = ("file", "ignore", "expression", "decimal", "sheet", "encoding")
    values = table.values([*own, *array_keys, *table_keys])
    if (key in values) == ("file" in values):
        raise InputError(f"Give either {key} or file.")
    listed = values.pop(key, None)
    if isinstance(listed, list):
        table.values([*own, "dt"])
        limits.check_limit(f"The number of {key}", len(listed), limits.TABLE_ROWS)
        return [in_z(system_at(table, value, key, index), values.get("dt")) for index, value in enumerate(listed)], None
    file = values.setdefault("file", listed)
    if not isinstance(file, str) or not file.strip().lower().endswith(_SUFFIXES):
        raise InputError(
            f"{key} must be a list of systems, or file a .csv, .xlsx, .mat or .npz file, not {file!r:.80}."
        )
    path = table.source.data_file(file)
    if not holds_arrays(path):
        table.values([*own, *table_keys])
        return read_model_table(path, {"encoding": table.source.encoding} | values, table.source.notes)
    table.values([*own, *array_keys])
    # A hull is one of matrices, whatever else the file holds.
    forms = [MATRICES] if key == "vertices" else [MATRICES, POLYNOMIALS]
    models = read_models(path, values, table.source.notes, forms, several=True)
    return [file_system(model, "A polytope" if key == "vertices" else "") for model in models], None


_KINDS: dict[str, Callable[[Table], Family]] = {
    "interval": _interval,
    "set": _set,
    "polytope": lambda table: PolytopicPlant(_listed(table, "vertices")[0]),
    "parametric": _parametric,
    "perturbed": _perturbed,
    "nonlinear": _nonlinear,
    "system": lambda table: as_plant(one_system(table, table.values(["kind", *SYSTEM_KEYS])), discrete=True),
}
