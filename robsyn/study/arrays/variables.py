"""What each reader gives: the variables of a file, which are unpacked only when they are needed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from robsyn import limits

Kind = Literal["numbers", "cell", "struct", "text", "object"]
HOW_TO_SAVE = "In MATLAB, save its matrices: [A, B, C, D] = ssdata(sys); save('plant.mat', 'A', 'B', 'C', 'D', '-v7')"


class Variable(NamedTuple):
    """`load` gives an array with MATLAB's axes: of numbers, of a cell's variables, or of a struct's workspaces."""

    kind: Kind
    load: Callable[[], NDArray] = lambda: np.empty(0)


Workspace = dict[str, Variable]


def object_array(entries: list[Variable] | list[Workspace], shape: tuple[int, ...]) -> NDArray:
    """The entries of a cell or struct, which come column by column."""
    return np.fromiter(entries, object, len(entries)).reshape(shape, order="F")


@dataclass
class Unpacked:
    """Counts the bytes that a file's variables take, before they are unpacked."""

    file: str
    size: int = 0

    def add(self, size: int) -> None:
        self.size += size
        limits.check_limit(f"The unpacked size of {self.file}", self.size, limits.DATA_FILE_BYTES)
