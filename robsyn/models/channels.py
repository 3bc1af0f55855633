"""The names of a plant's signals, and which of its outputs follow a set-point."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import control
import numpy as np
from scipy.linalg import null_space

from robsyn.errors import InputError, unknown_name
from robsyn.models.families.family import Family
from robsyn.models.numbers import is_list
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_state_space, labels_of
from robsyn.support.arrays import Array

_LETTERS = {"output": "y", "input": "u", "state": "x"}
# An output whose level at rest is below this share of the balanced states' is at zero but for rounding.
_NO_LEVEL = 1e-9


@dataclass(frozen=True)
class Channels:
    """`tracked` are positions among the outputs. `states` is empty unless a run can start from given ones."""

    outputs: tuple[str, ...] = ("y[0]",)
    inputs: tuple[str, ...] = ("u[0]",)
    states: tuple[str, ...] = ()
    tracked: tuple[int, ...] = (0,)
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, family: Family, tracked: object = None, stepped: Collection[str] = ()) -> "Channels":
        """`tracked` is the user's argument. Without it the `stepped` outputs track, and others up to one per input."""
        named = cls._named(family)
        if tracked is not None:
            names: Any = [tracked] if isinstance(tracked, str) else tracked
            if not (is_list(names) or isinstance(names, set)) or not len(names):
                raise InputError(f"tracked must list at least one of the plant's outputs, not {tracked!r:.80}.")
            return replace(named, tracked=tuple(sorted(named.positions("output", names, "tracked"))))
        chosen = named.positions("output", stepped, "setpoint")
        if max(len(chosen), len(named.inputs)) >= len(named.outputs):
            return named
        if len(chosen) < len(named.inputs):
            chosen = _with_those_held(family.nominal, chosen, len(named.inputs))
        named = replace(named, tracked=tuple(sorted(chosen)))
        others = [name for name in named.outputs if name not in named.tracked_names]
        note = (
            f"The plant has more outputs than inputs, so not all can follow a set-point. Tracked: "
            f"{', '.join(named.tracked_names)}. Only measured: {', '.join(others)}. Choose others with tracked."
        )
        return replace(named, notes=(note,))

    @classmethod
    def _named(cls, family: Any) -> "Channels":
        if not family.is_linear:
            return cls((family.output,), (family.input,))
        nominal = family.nominal
        labels = labels_of(getattr(nominal, "sys", nominal))
        has_states = isinstance(nominal, control.StateSpace) and not family.has_delay
        outputs, states = labels["outputs"], labels["states"] if has_states else []
        return cls(tuple(outputs), tuple(labels["inputs"]), tuple(states), tuple(range(len(outputs))))

    @property
    def is_single(self) -> bool:
        return len(self.outputs) == len(self.inputs) == 1

    @property
    def tracked_names(self) -> tuple[str, ...]:
        return tuple(self.outputs[index] for index in self.tracked)

    @property
    def subset(self) -> tuple[int, ...] | None:
        """The tracked outputs, or None if all are."""
        return self.tracked if len(self.tracked) < len(self.outputs) else None

    def positions(self, kind: str, names: Iterable[object], field: str) -> list[int]:
        """Where these outputs, inputs or states stand. Each answers to its own name, and to one such as y[0]."""
        own: Sequence[str] = getattr(self, f"{kind}s")
        known = {f"{_LETTERS[kind]}[{index}]": index for index in range(len(own))}
        known |= {name: index for index, name in enumerate(own)}
        found: list[int] = []
        for name in names:
            if not isinstance(name, str) or name not in known:
                raise InputError(f"{field}: {unknown_name(kind, name, own)}")
            if known[name] in found:
                raise InputError(f"{field} names the {kind} {own[known[name]]!r} twice.")
            found.append(known[name])
        return found


def _with_those_held(nominal: Any, chosen: list[int], count: int) -> list[int]:
    """Adds the first outputs that can rest at levels of their own, as a cart can and the pendulum on it cannot."""
    levels = _levels_at_rest(as_state_space(getattr(nominal, "sys", nominal), "plant", None))
    others = [index for index in range(len(levels)) if index not in chosen]

    def rank(rows: list[int]) -> int:
        return int(np.linalg.matrix_rank(levels[rows], _NO_LEVEL)) if rows else 0

    for index in others:
        if len(chosen) < count and rank([*chosen, index]) > rank(chosen):
            chosen = [*chosen, index]
    return chosen or others[:count]


def _levels_at_rest(system: control.StateSpace) -> Array:
    """A row for each output, of length 1 at most, and a column for each independent way for the plant to rest."""
    a, b, c, d = Realisation.of(system)
    a, b, c, d = Realisation(a - np.eye(len(a)) * bool(system.dt), b, _unit_rows(c), d / _lengths(c)).balanced()
    # Each input gets the unit in which it moves the states as fast as they move themselves.
    units = (np.linalg.norm(a) or 1) / _lengths(b.T).T
    rests = null_space(_unit_rows(np.hstack([a, b * units]))) if len(a) else np.eye(d.shape[1])
    return np.asarray(_unit_rows(np.hstack([c, d * units])) @ rests)


def _lengths(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.where(lengths > 0, lengths, 1)


def _unit_rows(rows: Array) -> Array:
    return rows / _lengths(rows)
