"""The text that Octave's `save` writes by default. The libraries for it need Octave itself."""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from robsyn.study.arrays.variables import Unpacked, Variable, Workspace, object_array

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_KEYWORD = re.compile(r"^[#%] (\w+): (.*)\n?", re.MULTILINE)
_STRING_ROWS = re.compile(r"[#%] elements: (\d+)\n")
_STRING_LENGTH = re.compile(r"[#%] length: (\d+)\n")
_NUMBERS = re.compile(r"(\w+ )*(scalar|matrix|bool)|(double_)?range|null_matrix")


def is_octave_text(content: bytes) -> bool:
    return bool(_START.search(_text(content[:2000])))


def read_octave(content: bytes, unpacked: Unpacked) -> Workspace:
    return dict(_variables(_records(_text(content)), unpacked))


def _text(content: bytes) -> str:
    # The lengths of strings count bytes, and so does Latin-1.
    return content.decode("latin1").replace("\r\n", "\n").removeprefix("\xef\xbb\xbf")


def _records(text: str) -> Iterator[tuple[str, str, str]]:
    """The name, type and body of each value, including those within cells and structs."""
    start = _START.search(text)
    while start:
        end = start.end()
        # A string may hold any text, so it is passed by its length.
        if start[2].endswith("string") and (rows := _STRING_ROWS.match(text, end)):
            end = rows.end()
            while length := _STRING_LENGTH.match(text, end):
                end = length.end() + int(length[1]) + 1
        following = _START.search(text, end)
        yield start[1].strip(), start[2].strip(), text[end : following.start() if following else None]
        start = following


def _variables(records: Iterator[tuple[str, str, str]], unpacked: Unpacked) -> Iterator[tuple[str, Variable]]:
    for name, kind, body in records:
        keys, rest = dict(_KEYWORD.findall(body)), _KEYWORD.sub("", body)
        if _NUMBERS.fullmatch(kind):
            yield name, Variable("numbers", partial(_numbers, kind, keys, rest, unpacked))
            continue
        # Cells, structs, objects and functions own the values that follow them.
        shape = _shape(keys, rest.split()) if kind in ("cell", "struct") else (1, 1)
        count = math.prod(shape) if kind == "cell" else int(keys.get("length", 0))
        inner = list(islice(_variables(records, unpacked), count))
        if len(inner) < count:
            raise ValueError(f"it ends within {name}")
        if kind == "cell":
            yield name, Variable("cell", partial(object_array, [value for _, value in inner], shape))
        elif kind == "scalar struct":
            yield name, Variable("struct", partial(object_array, [dict(inner)], shape))
        elif kind == "struct":
            yield name, Variable("struct", partial(_structs, dict(inner), shape))
        else:
            yield name, Variable("text" if kind.endswith("string") else "object")


def _structs(fields: Workspace, shape: tuple[int, ...]) -> NDArray:
    entries = zip(*(cell.load().ravel("F") for cell in fields.values()), strict=True)
    return object_array([dict(zip(fields, entry, strict=True)) for entry in entries], shape if fields else (0, 0))


def _shape(keys: dict[str, str], words: list[str]) -> tuple[int, ...]:
    if "ndims" in keys:
        return tuple(map(int, words[: int(keys["ndims"])]))
    return int(keys.get("rows", keys.get("size", 1))), int(keys.get("columns", keys.get("size", 1)))


def _numbers(kind: str, keys: dict[str, str], body: str, unpacked: Unpacked) -> NDArray:
    words = re.sub(r"(?m)^[#%].*", "", body).split()
    if kind.endswith("range"):
        return _range(*map(float, words), unpacked=unpacked)
    shape = _shape(keys, words)
    unpacked.add(8 * max(math.prod(shape), len(words)))
    read = int if "int" in kind else _complex if "complex" in kind else _real
    values = np.array([read(word) for word in words[int(keys.get("ndims", 0)) :]])
    if kind.startswith("float"):
        values = values.astype(np.complex64 if "complex" in kind else np.float32)
    if not re.search("sparse|diagonal|permutation", kind):
        return values.reshape(shape, order="F" if "ndims" in keys else "C")
    matrix, steps = np.zeros(shape, values.dtype), np.arange(min(shape))
    if "sparse" in kind:
        rows, columns, values = values.reshape(int(keys["nnz"]), 3).T
        matrix[rows.real.astype(int) - 1, columns.real.astype(int) - 1] = values
    elif "diagonal" in kind:
        matrix[steps, steps] = values.reshape(steps.shape)
    else:
        matrix[values.astype(int) - 1, steps] = 1
    return matrix.T if keys.get("orient") == "r" else matrix


def _range(base: float, limit: float, step: float, *, unpacked: Unpacked) -> NDArray:
    # With a step of 0 the limit is the count. Otherwise a limit that rounding just misses is reached, as in 0:0.1:0.3.
    count = max(math.floor((limit - base) / step * (1 + 4 * np.finfo(float).eps)) + 1 if step else int(limit), 0)
    unpacked.add(8 * count)
    values = base + step * np.arange(count)[None]
    return values.clip(min(base, limit), max(base, limit)) if step else values


def _real(word: str) -> float:
    return math.nan if word == "NA" else float(word)


def _complex(word: str) -> complex:
    return complex(*map(_real, word.strip("()").split(",")))
