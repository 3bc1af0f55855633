"""Frequency weights on the channels of a loop, read from any of the forms in which users give them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import control
import numpy as np

from robsyn.errors import InputError, unknown_name
from robsyn.models.bilinear import system_image, with_h2_lag
from robsyn.models.numbers import is_list
from robsyn.models.split_weight import Weight, split_weight, weight_field
from robsyn.models.systems import as_system
from robsyn.models.transfer import Transfer
from robsyn.numerics.timebase import CONTINUOUS, TimeBase
from robsyn.support.arrays import Array

# GS comes last, because it alone starts from a disturbance at the plant's input.
CHANNELS = ("S", "KS", "T", "GS")

Block: TypeAlias = control.TransferFunction | control.StateSpace


@dataclass(frozen=True)
class Weighting:
    """The weight on one channel in the norm "hinf" or "h2". `blocks` lie along its diagonal, as they were given.

    In floating point a discrete loop is measured by its image in s, so `split` and `polynomials` are for that.
    """

    norm: str
    channel: str
    blocks: tuple[Block, ...]

    @cached_property
    def _in_s(self) -> tuple[Block, ...]:
        if not (period := self.blocks[0].dt):
            return self.blocks
        images = tuple(system_image(block, weight_field(self.norm, self.channel)) for block in self.blocks)
        return tuple(with_h2_lag(block, period) for block in images) if self.norm == "h2" else images

    @cached_property
    def split(self) -> Weight:
        """The same weight in floating point, as a stable part, integrators and derivatives."""
        return split_weight(self.norm, self.channel, self._in_s, self.blocks[0].dt or 0)

    @cached_property
    def polynomials(self) -> tuple[tuple[Array, Array], ...]:
        """For a single loop: the numerator and the monic denominator of each output, as batches of one."""
        (block,) = self._in_s
        outputs = [Transfer.of(block if block.issiso() else block[row, 0]) for row in range(block.noutputs)]
        return tuple(
            ((np.array([each.num]) / each.den[0]).astype(float), (np.array([each.den]) / each.den[0]).astype(float))
            for each in outputs
        )


def channels_of(weights: Sequence[Weighting], norm: str) -> list[list[Weighting]]:
    """A norm's weights, grouped by the input that they answer: the set-point, and the disturbance for GS."""
    groups = ([w for w in weights if w.norm == norm and (w.channel == "GS") == load] for load in (False, True))
    return [group for group in groups if group]


def joined_norm(norm: str, of_channels: Sequence[Array] | Sequence[float]) -> Array:
    """The larger H-infinity norm, or the root of the sum of the squared H2 norms."""
    return np.asarray(np.max(of_channels, axis=0) if norm == "hinf" else np.linalg.norm(of_channels, axis=0))


def as_argument(weights: Sequence[Weighting], norm: str) -> dict[str, Any]:
    """The `hinf` or `h2` that gives these weights."""
    return {w.channel: list(w.blocks) if len(w.blocks) > 1 else w.blocks[0] for w in weights if w.norm == norm}


def read_weightings(
    hinf: object, h2: object, outputs: int, inputs: int, timebase: TimeBase = CONTINUOUS
) -> tuple[Weighting, ...]:
    """The checked weights of both norms, for a plant with these numbers of outputs and inputs."""
    return tuple(
        _read(norm, channel, value, inputs if channel == "KS" else outputs, timebase)
        for norm, weights in (("hinf", hinf), ("h2", h2))
        for channel, value in _by_channel(weights, norm).items()
    )


def _by_channel(value: object, norm: str) -> dict[str, object]:
    if _is_left_out(value):
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"{norm} must map channels to weights, as in {{'S': W1, 'KS': 0.1}}, not {value!r:.80}.")
    for name in value:
        if name not in CHANNELS:
            raise unknown_name(f"channel of {norm}", name, CHANNELS)
    return {name: value[name] for name in CHANNELS if not _is_left_out(value.get(name))}


def _read(norm: str, channel: str, value: object, size: int, timebase: TimeBase) -> Weighting:
    field = weight_field(norm, channel)
    weighting = Weighting(norm, channel, _blocks(value, size, field, timebase))
    if weighting.split.derivatives and channel != "T":
        raise InputError(
            f"{field} is improper: the degree of its numerator is above that of its denominator. Only the weight "
            "on T may be. Give this one a fast pole."
        )
    if weighting.split.integrals and channel in ("KS", "T"):
        raise InputError(
            f"{field} has a pole at {'z = 1' if timebase.period else 's = 0'}, which would forbid any control action "
            "in the steady state. Only the weights on S and GS may integrate."
        )
    return weighting


def _is_left_out(value: Any) -> bool:
    return value is None or (is_list(value) and len(value) == 0)


def _blocks(value: Any, size: int, field: str, timebase: TimeBase) -> tuple[Block, ...]:
    """A weight with `size` inputs, from a matrix, a list for the diagonal, or one weight for every signal."""
    if is_list(value) and not any(is_list(entry) and len(entry) for entry in value):
        if len(value) != size:
            raise InputError(f"{field} lists {len(value)} weights, but its channel has {size} signals.")
        entries = (0 if _is_left_out(entry) else entry for entry in value)
        return tuple(block for i, entry in enumerate(entries) for block in _blocks(entry, 1, f"{field}[{i}]", timebase))
    system = as_system(value, field, timebase)
    if system.issiso():
        return (system,) * size
    if system.ninputs != size:
        raise InputError(f"{field} has {system.ninputs} inputs, but its channel has {size} signals.")
    return (system,)
