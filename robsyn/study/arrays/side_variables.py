"""Variables beside a model that may be part of it: D, E, a sample time and dead times. Each is used or refused."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from robsyn.errors import InputError
from robsyn.models.numbers import exact_number
from robsyn.numerics.timebase import TimeBase
from robsyn.study.arrays.file import ArrayFile
from robsyn.study.arrays.selection import Selection
from robsyn.study.arrays.variables import Variable, Workspace
from robsyn.study.timing_names import DELAY_PARTS, WHOLE_DELAYS, is_sample_time, is_time_vector, like_a_delay, squeezed

# linspace(0, 10, 1000) is meant to have steps of 0.01.
_SAME_STEP = 0.02
# Rounding moves a double pole on the axis by about this share of the largest.
_ON_AXIS = 1e-7


@dataclass(frozen=True)
class SideVariables:
    """What stands in `scope`, which holds `count` models, and in the workspace around it if it is a struct."""

    file: ArrayFile
    selection: Selection
    scope: Workspace
    ignored: Collection[str]
    count: int

    @property
    def others(self) -> Workspace:
        """By the names that messages show. A struct's field hides a variable of the same name outside it."""
        shown, taken = self.selection.shown, self.selection.names.values()
        own = {shown(name): value for name, value in self.scope.items() if name not in (*taken, *self.ignored)}
        outer = {name: value for name, value in self.file.workspace.items() if name not in self.scope}
        outer.pop(self.selection.struct.partition(".")[0], None)
        return {name: value for name, value in (own | outer).items() if name not in self.ignored}

    def _way_out(self, name: str) -> str:
        return f'If it is no part of the model, add ignore = ["{name}"].'

    def _numbers(self, name: str, variable: Variable) -> NDArray:
        try:
            if variable.kind == "cell" and len(cell := self.file.load(variable).ravel("F")):
                return np.concatenate([self.file.numbers(entry, name).ravel() for entry in cell])
            return self.file.numbers(variable, name)
        except InputError as error:
            raise InputError(f"{str(error).rstrip('.')}. {self._way_out(name)}") from None

    def _matrix(self, variable: Variable, shape: tuple[int, ...]) -> NDArray | None:
        """The matrices that the variable holds, along the third axis, if they have this shape."""
        entries = self.file.load(variable).ravel("F").tolist() if variable.kind == "cell" else [variable]
        arrays = [array for entry in entries if (array := self.file.plain_array(entry)) is not None]
        if not arrays or len(arrays) < len(entries):
            return None
        stacks = [np.atleast_3d(np.atleast_2d(array)) for array in arrays]
        return np.concatenate(stacks, 2) if all(stack.shape[:2] == shape for stack in stacks) else None

    def feed_through(self, shape: tuple[int, int]) -> str | None:
        """The name of a D that the study does not name. It is taken only if it is named like B and C."""
        selection, others = self.selection, self.others
        b, c = selection.names["B"], selection.names["C"]
        for name, like in (("D", ("B", "C")), ("d", ("b", "c"))):
            if (b, c) == like and selection.shown(name) in others:
                return name
        half_alike = [name for name, like in (("D", ("B", "C")), ("d", ("b", "c"))) if b in like or c in like]
        # With a, b and c there is no other use for a D, but a d beside A, B and C is often a disturbance.
        for name in filter(None, (*half_alike, "D" if (b, c) == ("b", "c") else None, selection.sibling("D"))):
            variable = others.get(selection.shown(name))
            if variable and (matrix := self._matrix(variable, shape)) is not None and matrix.any():
                raise InputError(
                    f'{selection.shown(name)} in {self.file.name} may be the feed-through. Add D = "{name}" if it is, '
                    "or else D = 0."
                )
        return None

    def check_descriptor(self, states: int) -> None:
        for name, variable in self.others.items():
            if name.rpartition(".")[2] in ("E", "e", self.selection.sibling("E")):
                matrix = self._matrix(variable, (states, states))
                if matrix is not None and (matrix != np.eye(states)[:, :, None]).any():
                    raise InputError(
                        f"{name} in {self.file.name} has the shape of A, as in a descriptor model E x' = A x + B u, "
                        f"which robsyn cannot read. Save E\\A and E\\B as A and B. {self._way_out(name)}"
                    )

    def period(self, stacks: Mapping[str, list[NDArray]], stated: float | None) -> tuple[float, list[str]]:
        """The models' period, from their own Ts or from what the study `stated`, and the variables that gave it."""
        own = self.selection.sibling("Ts") if self.selection.renamed else "Ts"
        if own and own in self.scope and own not in self.ignored and self.scope[own].kind == "numbers":
            name = self.selection.shown(own)
            values = np.unique(self._numbers(name, self.scope[own]))
            # MATLAB's Ts = -1 says that a model is discrete, and leaves its period open.
            if values.size == 1 and 0 <= (found := float(values.item(0))) < np.inf:
                if stated is not None and not TimeBase(stated).matches(TimeBase(found)):
                    raise InputError(
                        f"{name} in {self.file.name} is {found:g}, but dt is {stated:g}. {self._way_out(name)}"
                    )
                if found:
                    return found, [name]
        if not stated:
            self._check_continuous(stacks)
        return stated or 0, []

    def _check_continuous(self, stacks: Mapping[str, list[NDArray]]) -> None:
        """Refuse what may be the sample time of the models, whose arrays these are."""
        others, siblings = self.others, {squeezed(self.selection.sibling(name) or name) for name in ("Ts", "dt")}
        # MATLAB's Ts = 0 says that a model is continuous, so that any other time is a simulation's or a controller's.
        if "Ts" in self.scope and not (self.selection.renamed or "Ts" in self.ignored):
            stated = self.file.plain_array(self.scope["Ts"])
            if stated is not None and stated.size and not stated.any():
                return
        for name, variable in others.items():
            field = name.rpartition(".")[2]
            # SciPy's continuous systems have dt = None, which is saved as a pickle.
            if not (is_sample_time(field) or squeezed(field) in siblings) or self.file.is_pickled(variable):
                continue
            values = np.empty(0) if variable.kind == "struct" else self._numbers(name, variable)
            if values.size in (1, self.count) and values.any():
                if name == "dt" and self._is_simulation_step(values.item(0)) and _looks_continuous(stacks):
                    continue
                raise InputError(
                    f"{name} in {self.file.name} is {values[values != 0][0]:g}, as for a discrete-time model. "
                    f"If it is one, give its period as dt beside file. {self._way_out(name)}"
                )

    def _is_simulation_step(self, step: float) -> bool:
        """Whether the file has a vector of times with this step."""
        vectors = (self.file.plain_array(value) for name, value in self.others.items() if is_time_vector(name))
        return any(
            times is not None and times.size > 2 and np.allclose(np.diff(times.ravel()), step, _SAME_STEP, 0)
            for times in vectors
        )

    def _delays(self) -> dict[str, list[Fraction]]:
        """Each variable that is named like a dead time and is not zero, with its value for each model."""
        found = {}
        for name, variable in self.others.items():
            field = name.rpartition(".")[2]
            known = squeezed(field) in (*DELAY_PARTS, *WHOLE_DELAYS, "internaldelay")
            if known or (like_a_delay(field) and variable.kind == "numbers"):
                values = self._numbers(name, variable)
                # A long array with a name like delayed_output is a signal.
                if values.any() and (known or values.size in (1, self.count)):
                    found[name] = self._each(name, values)
        return found

    def dead_times(self, stated: Fraction | None) -> tuple[list[Fraction], list[str]]:
        """Each model's dead time, and the variables that it comes from. `stated` is a number in the study."""
        selection, found = self.selection, self._delays()
        if "delay" in selection.names:
            name = selection.names["delay"]
            chosen = self._numbers(name, self.scope.get(name) or self.file.workspace[name])
            # Beside a model with names of its own, the other dead times belong to other models.
            self._refuse([each for each in found if each != name and not selection.renamed])
            return self._each(name, chosen), [selection.shown(name) if name in self.scope else name]
        spelling = {name: squeezed(name.removeprefix(selection.shown(""))) for name in found}
        own = [name for name in found if name.startswith(selection.shown("")) and not selection.renamed]
        used = [name for name in own if spelling[name] in DELAY_PARTS]
        used = used or [name for name in own if spelling[name] in WHOLE_DELAYS][:1]
        used = list({spelling[name]: name for name in used}.values())
        total = [sum((found[name][index] for name in used), Fraction(0)) for index in range(self.count)]
        if stated is not None and total != [stated] * self.count:
            self._refuse(used)
            total = [stated] * self.count
        self._refuse([name for name in found if name not in used and (used or found[name] != total)])
        return total, used

    def _each(self, name: str, values: NDArray) -> list[Fraction]:
        if values.size not in (1, self.count):
            raise InputError(
                f"{name} in {self.file.name} has {values.size} entries, but robsyn takes one dead time for each model, "
                f"with one input and one output. {self._way_out(name)}"
            )
        delays = [exact_number(value, f"{name} in {self.file.name}") for value in values.ravel("F")]
        if min(delays) < 0:
            raise InputError(f"{name} in {self.file.name} is negative, which no dead time is. {self._way_out(name)}")
        return delays * (self.count // len(delays))

    def _refuse(self, doubtful: list[str]) -> None:
        if doubtful:
            name = doubtful[0]
            raise InputError(
                f"{name} in {self.file.name} may be a dead time of this model. If it is the whole dead time, set "
                f'delay = "{name.rpartition(".")[2]}". {self._way_out(name)}'
            )


def _looks_continuous(stacks: Mapping[str, list[NDArray]]) -> bool:
    """Sampling puts a plant's poles towards z = 1. These have none to the right of the axis, and some to its left."""
    try:
        poles = [np.linalg.eigvals(np.atleast_2d(a)) for a in stacks.get("A", ())]
        poles += [np.roots(den.ravel().astype(float)) for den in stacks.get("den", ())]
    except ValueError:  # The model is malformed, or has several channels.
        return False
    return all(each.real.sum() < 0 and each.real.max() <= _ON_AXIS * np.abs(each).max() for each in poles)
