"""MATLAB's format 7.3, which is HDF5 with the axes of each array in reverse order."""

import io
import math
from functools import partial

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robsyn.study.arrays.variables import Kind, Unpacked, Variable, Workspace, object_array

_NUMBERS = ("double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
_CLASSES: dict[str, Kind] = {"cell": "cell", "struct": "struct", "char": "text", "canonical empty": "numbers"}
_CLASSES |= dict.fromkeys(_NUMBERS, "numbers")
# About what MATLAB stores for each entry of a cell. Many entries can refer to one array, so each is counted.
_REFERENCE_BYTES = 200


def read_mat73(content: bytes, unpacked: Unpacked) -> Workspace:
    members = _members(h5py.File(io.BytesIO(content), "r"))
    return {name: _variable(node, unpacked) for name, node in members.items() if not name.startswith("#")}


def _members(group: h5py.Group) -> dict[str, h5py.HLObject]:
    if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in group):
        raise ValueError("it holds a link, which MATLAB does not write")
    return dict(group)


def _variable(node: h5py.HLObject, unpacked: Unpacked) -> Variable:
    name = node.attrs.get("MATLAB_class", "")
    kind = _CLASSES.get(name.decode() if isinstance(name, bytes) else name, "object")
    # An empty array stores its dimensions in place of its entries.
    if node.attrs.get("MATLAB_empty"):
        return Variable(kind, lambda: np.empty((0, 0)))
    loaders = {"numbers": _sparse if "MATLAB_sparse" in node.attrs else _numbers, "cell": _cell, "struct": _struct}
    return Variable(kind, partial(loaders[kind], node, unpacked)) if kind in loaders else Variable(kind)


def _numbers(dataset: h5py.Dataset, unpacked: Unpacked) -> NDArray:
    if dataset.external or dataset.is_virtual:
        raise ValueError("it keeps an array in another file")
    entry_bytes = _REFERENCE_BYTES if dataset.dtype == object else max(dataset.dtype.itemsize, 8)
    unpacked.add(max(dataset.size, math.prod(dataset.chunks or ())) * entry_bytes)
    array = np.atleast_2d(dataset[()]).T
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _sparse(group: h5py.Group, unpacked: Unpacked) -> NDArray:
    parts = {name: _numbers(node, unpacked).ravel() for name, node in _members(group).items()}
    shape = int(group.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1
    unpacked.add(8 * math.prod(shape))
    matrix = sparse.csc_array((parts.get("data", []), parts.get("ir", []), parts["jc"]), shape)
    matrix.check_format(full_check=True)
    return matrix.toarray()


def _cell(dataset: h5py.Dataset, unpacked: Unpacked) -> NDArray:
    references, file = _numbers(dataset, unpacked), dataset.file
    return object_array([_variable(file[each], unpacked) for each in references.ravel("F")], references.shape)


def _struct(group: h5py.Group, unpacked: Unpacked) -> NDArray:
    members = _members(group)
    if all("MATLAB_class" in node.attrs for node in members.values()):
        return object_array([{name: _variable(node, unpacked) for name, node in members.items()}], (1, 1))
    # In an array of structs, each field is like a cell without a class.
    fields = [_cell(node, unpacked) for node in members.values()]
    entries = zip(*(field.ravel("F") for field in fields), strict=True)
    return object_array([dict(zip(members, entry, strict=True)) for entry in entries], fields[0].shape)
