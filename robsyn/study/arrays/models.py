"""The models in a file of arrays, as the keys of a study pick them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.numbers import exact_number
from robsyn.numerics.timebase import TimeBase
from robsyn.study.arrays.file import ArrayFile
from robsyn.study.arrays.selection import MATRICES, POLYNOMIALS, Forms, Selection, named, select
from robsyn.study.arrays.side_variables import SideVariables
from robsyn.study.arrays.variables import Variable
from robsyn.study.table import listed, names_under

ARRAY_KEYS = (*MATRICES, "D", *POLYNOMIALS)
FILE_KEYS = ("file", "variable", "ignore", "dt")
_NAME = re.compile(r"[^\W\d][\w.]*")


@dataclass(frozen=True)
class FileModel:
    """Arrays under the keys A to D, or num and den. With several inputs or outputs, those are cells of coefficients."""

    arrays: dict[str, NDArray]
    delay: Fraction
    delay_names: list[str]
    dt: float = 0


def read_models(
    path: Path, values: Mapping[str, object], notes: list[str], forms: Forms, several: bool = False
) -> list[FileModel]:
    """A key whose value is a name says which variable to take. With `several`, a cell lists the models."""
    file, ignored = ArrayFile(path), names_under(values, "ignore")
    no_feed_through = isinstance(values.get("D"), int | float) and values["D"] == 0
    keys = [key for key in (*ARRAY_KEYS, "variable") if key in values and not (key == "D" and no_feed_through)]
    given = {key: name for key in keys if isinstance(name := values[key], str)}
    if len(given) < len(keys):
        raise InputError('Beside file, a key such as A names a variable in that file, as in A = "Ap".')
    ignored = [*ignored, "D", "d"] if no_feed_through else ignored
    struct = given.pop("variable", "")
    selection, stated = select(file, forms, given, struct, ignored), None
    if isinstance(delay := values.get("delay"), str) and _NAME.fullmatch(delay):
        present = {*selection.scopes[0], *file.workspace}
        name = named(sorted(present), delay.removeprefix(selection.shown("")), "delay", file.name)
        selection = replace(selection, names=selection.names | {"delay": name})
    elif delay is not None:
        stated = exact_number(delay, "delay")
    models: list[FileModel] = []
    used = {selection.shown(name) for name in selection.names.values()}
    for scope in selection.scopes:
        stacks = {
            key: _stack(file, scope[name], selection.shown(name), key, several)
            for key, name in selection.names.items()
            if key != "delay"
        }
        side = SideVariables(file, selection, scope, ignored, _count(stacks))
        if "A" in stacks:
            a, b, c = (np.atleast_2d(stacks[key][0]) for key in MATRICES)
            side.check_descriptor(len(a))
            shape = len(c), 1 if b.shape == (1, len(a)) else b.shape[1]
            if "D" not in values and (feed_through := side.feed_through(shape)):
                used.add(selection.shown(feed_through))
                stacks["D"] = _stack(file, scope[feed_through], selection.shown(feed_through), "D", several)
                side = replace(side, count=_count(stacks))
        period, timers = side.period(stacks, TimeBase.read(values["dt"]).period if "dt" in values else None)
        used.update(timers)
        delays, names = side.dead_times(stated)
        used.update(names)
        limits.check_limit("The number of models in file", len(models) + side.count, limits.TABLE_ROWS)
        for index, each in enumerate(delays):
            models.append(
                FileModel({key: stack[index % len(stack)] for key, stack in stacks.items()}, each, names, period)
            )
    _tell(file, selection, used, models, notes)
    if several and "num" in stacks and len(stacks["num"]) > 1 and scope[selection.names["num"]].kind == "cell":
        notes.append(f"The cells in {file.name} are read as {len(models)} plants, not as the channels of one.")
    return models


def _stack(file: ArrayFile, variable: Variable, name: str, key: str, several: bool) -> list[NDArray]:
    """The array of each model, or one that they share."""
    if variable.kind != "cell":
        array = file.numbers(variable, name)
        array = array if key in POLYNOMIALS else array.astype(float)
        if array.ndim == 3:
            limits.check_limit("The number of models in file", array.shape[2], limits.TABLE_ROWS)
        return list(np.moveaxis(array, 2, 0)) if array.ndim == 3 else [array]
    cell = file.load(variable)
    limits.check_limit(f"The number of entries of {name} in {file.name}", cell.size, limits.TABLE_ROWS)
    arrays = np.empty(cell.shape, object)
    for index, entry in np.ndenumerate(cell):
        arrays[index] = file.numbers(entry, f"An entry of {name}")
    if cell.ndim > 3 or any(array.ndim > 2 for array in arrays.flat):
        raise InputError(f"{name} in {file.name} has too many axes. Stack the models along one.")
    is_list = cell.size in cell.shape and (several or key not in POLYNOMIALS)
    if is_list or cell.shape[:2] == (1, 1):
        return arrays.ravel().tolist()
    if key not in POLYNOMIALS:
        raise InputError(f"{name} in {file.name} must be a matrix, or a cell with one matrix for each model.")
    return list(np.moveaxis(arrays, 2, 0)) if cell.ndim == 3 else [arrays]


def _count(stacks: Mapping[str, list[NDArray]]) -> int:
    counts = {len(stack) for stack in stacks.values()} - {1} or {1}
    if len(counts) > 1 or 0 in counts:
        raise InputError(f"file stacks different numbers of matrices: {sorted(counts)}.")
    return counts.pop()


def _tell(file: ArrayFile, selection: Selection, used: set[str], models: list[FileModel], notes: list[str]) -> None:
    outer = [name for name in file.workspace if name != selection.struct.partition(".")[0]]
    present = dict.fromkeys([*map(selection.shown, selection.scopes[0]), *outer])
    left = [name for name in present if name not in used]
    told = []
    if left:
        taken = listed([name for name in present if name in used])
        zero = "A" in selection.names and "D" not in models[0].arrays
        told.append(
            f"The model in {file.name} is read from {taken}{', with D = 0' * zero}. "
            f"These variables are left out: {listed(left)}."
        )
    if models[0].dt:
        told.append(f"The model in {file.name} is read as a discrete-time one, with dt = {models[0].dt:g}.")
    if names := list(dict.fromkeys(name for model in models for name in model.delay_names)):
        told.append(f"The dead time is {' + '.join(names)} in {file.name}.")
    notes += [note for note in told if note not in notes]
