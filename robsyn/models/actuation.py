"""How a controller was connected in the loop that was verified."""

import math
from dataclasses import dataclass

from robsyn.errors import InputError
from robsyn.models.channels import Channels
from robsyn.models.families.family import Family
from robsyn.models.scenario import Scenario, input_limits


@dataclass(frozen=True)
class Actuation:
    """The limits on its output, and the nominal input and output at rest of a nonlinear plant.

    With `lft` the loop is u = K y, and has no set-point.
    """

    limits: tuple[float, float] | dict[str, tuple[float, float]] | None = None
    anti_windup: bool = False
    operating_input: float = 0.0
    operating_output: float = 0.0
    lft: bool = False

    def __post_init__(self) -> None:
        for pair in self.limits.values() if isinstance(self.limits, dict) else [self.limits]:
            if pair is not None:
                input_limits(pair)
        if not math.isfinite(self.operating_input) or not math.isfinite(self.operating_output):
            raise InputError("The operating input and output must be finite.")

    @classmethod
    def of(cls, plant: Family | None, scenario: Scenario | None, lft: bool = False) -> "Actuation":
        rest = plant.operating_point(scenario.start if scenario else {}) if plant is not None else (0.0, 0.0)
        if plant is not None and scenario and isinstance(scenario.limits, dict):
            scenario = scenario.on(Channels.of(plant, stepped=scenario.stepped))
        limits = scenario.limits if scenario else None
        return cls(
            dict(limits) if isinstance(limits, dict) else limits, bool(scenario and scenario.anti_windup), *rest, lft
        )
