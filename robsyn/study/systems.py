"""Single systems as a study states them: text, coefficients, matrices, or a file of arrays."""

from collections.abc import Mapping
from typing import Any

import control
import numpy as np
from numpy.typing import NDArray

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.numbers import as_list, exact_number, is_list, real_matrix, real_number
from robsyn.models.systems import as_system, state_space
from robsyn.models.transfer import Transfer
from robsyn.numerics.timebase import TimeBase
from robsyn.study.arrays.file import holds_arrays
from robsyn.study.arrays.models import ARRAY_KEYS, FILE_KEYS, FileModel, read_models
from robsyn.study.arrays.selection import MATRICES, POLYNOMIALS, Forms
from robsyn.study.table import Table

SYSTEM_KEYS = (*ARRAY_KEYS, *FILE_KEYS, "delay", "system")
_FILE_SUFFIXES = (".mat", ".npz", ".txt")


def transfer_function(num: Any, den: Any, delay: Any = 0) -> Any:
    polynomials = []
    for field, values in (("num", as_list(num, "num")), ("den", as_list(den, "den"))):
        limits.check_limit(f"The order of {field}", len(values) - 1, limits.STATES)
        polynomials.append(tuple(exact_number(value, f"{field}[{index}]") for index, value in enumerate(values)))
        if not values:
            raise InputError(f"{field} is empty: it needs at least one coefficient.")
    if not any(polynomials[1]):
        raise InputError("den is zero: the denominator needs a coefficient that is not.")
    return _delayed(Transfer(polynomials[0], polynomials[1]).system(), delay)


def _delayed(system: Any, delay: Any) -> Any:
    return DelayedSystem(system, delay) if is_list(delay) or real_number(delay, "delay") else system


def in_z(system: Any, dt: Any) -> Any:
    """A system that was just built from plain numbers, as one with this period if that is not 0."""
    if not (timebase := TimeBase.read(dt)).is_discrete:
        return system
    if isinstance(system, list) and not any(isinstance(row, list) for row in system):
        return [in_z(loop, dt) for loop in system]
    if isinstance(system, DelayedSystem):
        raise InputError("A discrete-time model cannot have a dead time beside it. Write the delay as powers of z.")
    if isinstance(system, control.LTI) and not system.dt:
        system.dt = timebase.period
    return as_system(system, "the system", timebase)


def system_at(parent: Table, value: Any, *path: str | int) -> Any:
    """The system at this place. A table is read here; text and numbers are left to whoever takes them."""
    if isinstance(value, str) and value.strip().lower().endswith(_FILE_SUFFIXES):
        value = {"file": value}
    if not isinstance(value, Mapping):
        return value
    table = parent.child(value, *path)
    return one_system(table, table.values(SYSTEM_KEYS))


def systems_at(parent: Table, value: Any, *path: str | int) -> Any:
    """One system, a list of them, or rows of them."""
    if isinstance(value, list):
        return [systems_at(parent, entry, *path, index) for index, entry in enumerate(value)]
    return system_at(parent, value, *path)


def one_system(table: Table, values: Mapping[str, Any], rational: str = "") -> Any:
    """`rational` is the name of a system that cannot have a dead time."""
    with table.located():
        first, *others = systems_of(table, values, rational)
        if others:
            raise InputError(
                f'file holds {len(others) + 1} models where one is needed. Use kind = "set" or "polytope".'
            )
        return first


def systems_of(table: Table, values: Mapping[str, Any], rational: str) -> list[Any]:
    """The system that these keys state, or several if a file stacks their matrices."""
    if "system" in values:
        if others := [key for key in values if key in SYSTEM_KEYS and key not in ("system", "dt")]:
            raise InputError(f"{others[0]} cannot stand beside system, which states the whole model.")
        return [in_z(systems_at(table, values["system"], "system"), values.get("dt"))]
    if "file" in values:
        return [file_system(model, rational) for model in file_models(table, values)]
    if stray := [key for key in FILE_KEYS if key in values and key != "dt"]:
        raise InputError(f"{stray[0]} needs a file beside it.")
    arrays = {key: values[key] for key in ARRAY_KEYS if key in values}
    if table.source.states_as_outputs and arrays.keys() == {"A", "B"}:
        arrays["C"] = np.eye(len(real_matrix(arrays["A"], "the system.A")))
    return [in_z(_system(arrays, values.get("delay", 0)), values.get("dt"))]


def file_models(table: Table, values: Mapping[str, Any], forms: Forms = (MATRICES, POLYNOMIALS)) -> list[FileModel]:
    path = table.source.data_file(values["file"])
    if not holds_arrays(path):
        raise InputError(
            f'file must be a .mat or .npz file or Octave\'s text here, not {path.name}. A table needs kind = "set".'
        )
    return read_models(path, values, table.source.notes, forms)


def file_system(model: FileModel, rational: str = "") -> Any:
    arrays = model.arrays
    if "num" not in arrays:
        if not any(arrays[key].size for key in "AD" if key in arrays):
            raise InputError("The model has no states, and no D.")
        system = _system(arrays, 0)
    elif object in (arrays["num"].dtype, arrays["den"].dtype):
        system = _transfer_matrix(arrays["num"], arrays["den"])
    else:
        system = transfer_function(*(_coefficients(arrays[side], side) for side in POLYNOMIALS))
    if rational or not system.issiso():
        refuse_dead_time(model, rational or "A plant with several inputs or outputs")
    return in_z(_delayed(system, model.delay), model.dt)


def refuse_dead_time(model: FileModel, what: str) -> None:
    if model.delay:
        names = " + ".join(model.delay_names) or "delay"
        way_out = f" If it is no part of the model, add ignore = {model.delay_names}." if model.delay_names else ""
        raise InputError(f"{what} cannot have a dead time, but {names} is {float(model.delay):g}.{way_out}")


def _coefficients(array: NDArray, side: str) -> NDArray:
    if array.ndim > 1 and array.size not in array.shape:
        raise InputError(
            f"{side} is a {array.shape[0]}×{array.shape[1]} matrix, but must be one row of coefficients. "
            'Rows of low and high need kind = "interval".'
        )
    return array.ravel()


def _transfer_matrix(nums: NDArray, dens: NDArray) -> control.TransferFunction:
    """From the cells of MATLAB's tfdata, which have a row for each output and a column for each input."""
    if (nums.shape, nums.dtype) != (dens.shape, dens.dtype) or not nums.size:
        raise InputError("num and den must be cells of the same size, as tfdata gives them.")
    sides = {"num": np.empty(nums.shape, object), "den": np.empty(nums.shape, object)}
    for index in np.ndindex(nums.shape):
        entry = transfer_function(_coefficients(nums[index], "num"), _coefficients(dens[index], "den"))
        sides["num"][index], sides["den"][index] = entry.num[0][0], entry.den[0][0]
    return control.tf(sides["num"].tolist(), sides["den"].tolist(), 0)


def _system(arrays: Mapping[str, Any], delay: Any) -> Any:
    if arrays.keys() == {"num", "den"}:
        return transfer_function(arrays["num"], arrays["den"], delay)
    if arrays.keys() == {"D"}:
        return _delayed(as_system(state_space([], [], [], arrays["D"], "the system"), "the system"), delay)
    if arrays.keys() - {"D"} != {"A", "B", "C"}:
        raise InputError(
            f"A system needs num and den, or A, B, C and D, but this has: {', '.join(arrays) or 'neither'}."
        )
    return _delayed(state_space(arrays["A"], arrays["B"], arrays["C"], arrays.get("D", 0), "the system"), delay)
