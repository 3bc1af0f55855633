"""The units in which results are shown. They label numbers, and convert none."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from robsyn import limits
from robsyn.errors import InputError, unknown_name
from robsyn.models.channels import Channels
from robsyn.models.numbers import named_values

_TIMES = ("settling_time", "rise_time", "delay_margin", "delay_margin_input")


@dataclass(frozen=True)
class UnitNames:
    """`signals` are by the plant's own names. `output` and `input` are empty unless all of that kind share a unit."""

    time: str = ""
    output: str = ""
    input: str = ""
    signals: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, value: Any, family: Any) -> "UnitNames":
        """From a dict with the keys `time`, `output` and `input`, and the names of single signals."""
        given, channels = named_values(value, "units"), Channels.of(family)
        groups = {"output": channels.outputs, "input": channels.inputs}
        others = () if family.is_linear else (*family.variables, *family.parameters)
        own = dict.fromkeys([*channels.outputs, *channels.inputs, *others])
        aliases = {f"y[{index}]": name for index, name in enumerate(channels.outputs)}
        aliases |= {f"u[{index}]": name for index, name in enumerate(channels.inputs)}
        for name, unit in given.items():
            if name not in ("time", *groups, *own, *aliases):
                raise InputError(f"units: {unknown_name('name', name, ['time', *groups, *own])}")
            if not isinstance(unit, str):
                raise InputError(f'units.{name} must be text, such as "min", not {unit!r:.60}.')
            limits.check_limit(f"The length of units.{name}", len(unit), limits.NAME_LENGTH)
        signals = {name: given[kind] for kind, names in groups.items() if kind in given for name in names}
        signals |= {name if name in own else aliases[name]: given[name] for name in given if name in own | aliases}
        shared = ({signals.get(name, "") for name in names} for names in groups.values())
        output, control = (each.pop() if len(each) == 1 else "" for each in shared)
        return cls(given.get("time", ""), output, control, signals)

    @property
    def frequency(self) -> str:
        return f"rad/{self.time}" if self.time else "rad per time unit"

    def of_score(self, name: str) -> str:
        """Empty for a pure number, and where a part of the unit is not known."""
        if name in ("iae", "load_iae"):
            return f"{self.output}·{self.time}" if self.output and self.time else ""
        known = {"peak_control": self.input, "steady_error": self.output, "load_peak": self.output}
        return (known | dict.fromkeys(_TIMES, self.time) | {"abscissa": self.time and f"1/{self.time}"}).get(name, "")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
