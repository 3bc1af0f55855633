"""The types of public arguments. `coerce.PlantLike` adds the families, which themselves take these."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from decimal import Decimal
from fractions import Fraction
from typing import Protocol, TypeAlias

import control
import numpy as np
from scipy import signal


class Designed(Protocol):
    """A `Design`, or any result that holds a controller."""

    @property
    def controller(self) -> object: ...


class DaskClient(Protocol):
    def get_executor(self) -> Executor: ...


Number = int | float | Fraction | Decimal | np.integer | np.floating | str
Numbers = Sequence[Number] | np.ndarray
# A number, (low, high), or text such as "10 ± 5%".
Range = Number | Numbers
# Text is in s, a number is a gain, and rows of numbers are a matrix of gains.
SystemLike: TypeAlias = control.LTI | signal.lti | Number | Sequence[Numbers] | np.ndarray
# Rows of text or numbers.
MatrixText = Number | Numbers | Sequence[Numbers]
Names = str | Sequence[str]
# One system for every channel, a list with one for each, or rows of them.
WeightLike: TypeAlias = SystemLike | Sequence[SystemLike | None] | Sequence[Sequence[SystemLike]]
# A list of single-loop controllers is a diagonal one.
ControllerLike: TypeAlias = SystemLike | Designed | Sequence[SystemLike | Designed]
ExecutorLike = Executor | DaskClient
Limits = Mapping[str, Number]
# From a channel to its weight, or to a list of weights for the diagonal.
Weights: TypeAlias = Mapping[str, SystemLike | Sequence[SystemLike | None] | None]
