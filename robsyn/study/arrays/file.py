"""Opens a file of arrays in whichever format it has, and gives real numbers. Nothing is ever unpickled."""

import gzip
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from robsyn import limits
from robsyn.errors import InputError
from robsyn.study.arrays.mat import read_mat4, read_mat5
from robsyn.study.arrays.octave import is_octave_text, read_octave
from robsyn.study.arrays.variables import HOW_TO_SAVE, Unpacked, Variable, Workspace
from robsyn.support.files import read_bytes

_SUFFIXES = (".mat", ".npz")
_HDF5 = b"\x89HDF"


class _Pickled(InputError):
    """A variable holds Python objects."""


def holds_arrays(path: Path) -> bool:
    """A .txt file may be a table or Octave's text, which only its content tells."""
    suffix = path.suffix.lower()
    return suffix in _SUFFIXES or (suffix == ".txt" and is_octave_text(read_bytes(path, limits.DATA_FILE_BYTES)))


class ArrayFile:
    """The variables of a file, in `workspace`."""

    def __init__(self, path: Path) -> None:
        self.name, self._suffix = path.name, path.suffix.lower()
        self._loaded: dict[Variable, NDArray] = {}
        with self._reading():
            self.workspace = self._open(read_bytes(path, limits.DATA_FILE_BYTES), Unpacked(path.name))

    def _open(self, content: bytes, unpacked: Unpacked) -> Workspace:
        if self._suffix == ".npz":
            return _read_npz(content, unpacked)
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.DATA_FILE_BYTES + 1)
            Unpacked(self.name).add(len(content))
        if content.startswith((b"Octave-1-", _HDF5)):
            raise InputError(f"{self.name} is in Octave's binary format or plain HDF5. Save it with -v7 or -text.")
        if content[512:].startswith(_HDF5) or content[124:128] == b"\0\2IM":
            from robsyn.study.arrays.mat73 import read_mat73

            return read_mat73(content, unpacked)
        if content[126:128] in (b"IM", b"MI") and 0 in content[124:126]:
            return read_mat5(content, unpacked)
        if is_octave_text(content):
            return read_octave(content, unpacked)
        if 0 not in content[:4]:
            raise ValueError("it has no MATLAB or Octave header, as when it is saved with -ascii")
        return read_mat4(content, unpacked)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except InputError:
            raise
        except Exception as error:  # The readers raise many kinds of error on a damaged file.
            cause = f"{self.name} is damaged, or is not a {self._suffix} file: {str(error)[:120].rstrip('.')}."
            raise InputError(f"{cause} {HOW_TO_SAVE}" if self._suffix == ".mat" else cause) from None

    def load(self, variable: Variable) -> NDArray:
        if variable not in self._loaded:
            with self._reading():
                self._loaded[variable] = variable.load()
        return self._loaded[variable]

    def plain_array(self, variable: Variable) -> NDArray | None:
        """The numbers of a variable that may hold anything. None for other content, such as a pickled None or dict."""
        with suppress(_Pickled):
            if variable.kind == "numbers" and (array := self.load(variable)).dtype.kind in "biufc":
                return array
        return None

    def is_pickled(self, variable: Variable) -> bool:
        with suppress(_Pickled):
            self.load(variable)
            return False
        return True

    def refuse_pickles(self) -> None:
        """Where an .npz has no model, a pickled system is the likely reason."""
        for variable in self.workspace.values() if self._suffix == ".npz" else ():
            self.load(variable)

    def numbers(self, variable: Variable, name: str) -> NDArray:
        """Whole numbers as they are, and others as the floats that print the same. A stack is along the third axis."""
        if variable.kind == "object":
            raise InputError(f"{name} in {self.name} is a MATLAB object, which robsyn cannot read. {HOW_TO_SAVE}")
        array = self.load(variable)
        if variable.kind != "numbers" or array.dtype.kind not in "biufc" or array.ndim > 3:
            raise InputError(f"{name} in {self.name} must be a matrix of real numbers, or a stack of them.")
        if array.dtype.kind == "c" and array.imag.any():
            raise InputError(f"{name} in {self.name} has complex entries, but must be a matrix of real numbers.")
        if array.dtype.kind in "iu":
            return array
        # A 0.1 in single or half precision means one tenth too, so it goes through its shortest decimal.
        short = array.dtype.kind != "b" and array.real.dtype.itemsize < 8
        return (array.real.astype(str) if short else array.real).astype(float)

    def structs(self, variable: Variable) -> list[Workspace]:
        """The fields of a struct, or of each struct in an array or a cell of them. Anything else has none."""
        if variable.kind not in ("struct", "cell"):
            return []
        entries = self.load(variable).ravel("F").tolist()
        if variable.kind == "struct":
            return entries
        only_structs = all(entry.kind == "struct" for entry in entries)
        return [fields for entry in entries for fields in self.structs(entry)] if only_structs else []


def _read_npz(content: bytes, unpacked: Unpacked) -> Workspace:
    unpacked.add(sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()))
    arrays = np.load(io.BytesIO(content), allow_pickle=False)

    def load(name: str) -> NDArray:
        try:
            array = np.asarray(arrays[name])
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            raise _Pickled(
                f"{name} in {unpacked.file} holds pickled Python objects, which robsyn never loads. "
                "Save plain arrays: numpy.savez('plant.npz', A=sys.A, B=sys.B, C=sys.C, D=sys.D)"
            ) from None
        return np.moveaxis(array, 0, 2) if array.ndim == 3 else array

    return {name: Variable("numbers", partial(load, name)) for name in arrays.files}
