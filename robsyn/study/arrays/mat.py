"""MATLAB's formats 4 to 7, through scipy."""

import io
import math
import struct
import zlib
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.io import loadmat, whosmat

from robsyn import limits
from robsyn.study.arrays.variables import Kind, Unpacked, Variable, Workspace, object_array

_HEADER_BYTES, _TAG_BYTES = 128, 8
# Enough for the flags, the dimensions and the name, with which a variable starts.
_DESCRIPTION_BYTES = 1024
_COMPRESSED, _OPAQUE = 15, 17
_CLASSES: dict[int, Kind] = {1: "cell", 2: "struct", 4: "text", **dict.fromkeys(range(5, 16), "numbers")}


def read_mat4(content: bytes, unpacked: Unpacked) -> Workspace:
    def load(name: str) -> NDArray:
        return _variable(loadmat(io.BytesIO(content), variable_names=[name])[name], unpacked).load()

    listed = whosmat(io.BytesIO(content))
    return {name: Variable("text" if kind == "char" else "numbers", partial(load, name)) for name, _, kind in listed}


def read_mat5(content: bytes, unpacked: Unpacked) -> Workspace:
    """scipy can neither list a file that holds an object nor bound what it unpacks, so it gets one variable a time."""
    header, order = content[:_HEADER_BYTES], "<" if content[126:128] == b"IM" else ">"

    def load(name: str, element: bytes, packed: bool, entries: int) -> NDArray:
        if packed:
            element = zlib.decompressobj().decompress(element, limits.DATA_FILE_BYTES + 1)
        unpacked.add(max(len(element), 8 * entries))
        return _variable(loadmat(io.BytesIO(header + element))[name], unpacked).load()

    workspace, start = {}, _HEADER_BYTES
    while start < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, start)
        packed, end = kind == _COMPRESSED, start + _TAG_BYTES + size
        if end > len(content):
            raise ValueError("it ends within a variable")
        element = content[start + _TAG_BYTES * packed : end]
        head = zlib.decompressobj().decompress(element, _DESCRIPTION_BYTES) if packed else element
        name, matlab_class, entries = _description(head, order)
        # The variable without a name is MATLAB's own store for the content of objects.
        if name:
            workspace[name] = Variable(
                _CLASSES.get(matlab_class, "object"), partial(load, name, element, packed, entries)
            )
        start = end
    return workspace


def _description(element: bytes, order: str) -> tuple[str, int, int]:
    """The name, class and number of entries, from the first three parts of a variable."""
    parts, start = [], _TAG_BYTES
    for _ in range(3):
        kind, size = struct.unpack_from(f"{order}II", element, start)
        # A part of up to four bytes is packed into its tag.
        first, size = (start + 4, kind >> 16) if kind >> 16 else (start + _TAG_BYTES, size)
        parts.append(element[first : first + size])
        start = math.ceil((first + size) / _TAG_BYTES) * _TAG_BYTES
    matlab_class = struct.unpack_from(f"{order}I", parts[0])[0] & 0xFF
    if matlab_class == _OPAQUE:
        return parts[1].decode("latin1"), matlab_class, 0
    return parts[2].decode("latin1"), matlab_class, math.prod(np.frombuffer(parts[1], f"{order}u4").tolist())


def _variable(value: NDArray | sparse.sparray, unpacked: Unpacked) -> Variable:
    def dense() -> NDArray:
        unpacked.add(8 * math.prod(value.shape))
        matrix = sparse.csc_array(value)
        matrix.check_format(full_check=True)
        return matrix.toarray()

    def fields() -> NDArray:
        names = value.dtype.names or ()
        entries = [{name: _variable(entry[name], unpacked) for name in names} for entry in value.ravel("F")]
        return object_array(entries, value.shape)

    def cells() -> NDArray:
        return object_array([_variable(entry, unpacked) for entry in value.ravel("F")], value.shape)

    if sparse.issparse(value):
        return Variable("numbers", dense)
    # scipy gives objects and functions as subclasses of the array.
    if type(value) is not np.ndarray:
        return Variable("object")
    # scipy gives a struct without fields as an array of None.
    if value.dtype == object and any(entry is None for entry in value.flat):
        return Variable("struct")
    if value.dtype.names:
        return Variable("struct", fields)
    if value.dtype == object:
        return Variable("cell", cells)
    return Variable("text") if value.dtype.kind in "SU" else Variable("numbers", lambda: value)
