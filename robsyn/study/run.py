"""Designs and verifies the controllers of a study."""

from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from numpy.linalg import LinAlgError

from robsyn.design.result import Design
from robsyn.errors import DesignError
from robsyn.models.families.family import Family
from robsyn.study.entry import Entry
from robsyn.study.outcome import ControllerOutcome
from robsyn.support.parallel import ordered_map
from robsyn.support.progress import track
from robsyn.verification.required_worst import with_brackets
from robsyn.verification.verify import verify, verify_lft

# A bracket only adds to a verdict, so each gets a short search.
_BRACKET_SECONDS = 3.0


@dataclass(frozen=True)
class Trial:
    """All that a worker needs to design and verify one controller. `nz2` is None unless the plant is generalised."""

    entry: Entry
    plant: Family
    require: dict[str, float]
    nz2: int | None
    time_limit: float | None
    seed: int
    strict: bool = False
    weights: dict[str, Any] = field(default_factory=dict)
    tracked: Collection[str] | None = None

    def design(self) -> Design | ControllerOutcome:
        """The design, or else the outcome that says why there is none."""
        try:
            return self.entry.call()
        except DesignError as error:
            return ControllerOutcome.without_controller(self.entry, str(error))
        except (LinAlgError, ArithmeticError) as error:
            return ControllerOutcome.without_controller(self.entry, f"The method failed numerically: {error}")

    def judge(self, design: Design | ControllerOutcome, executor: Any = None) -> ControllerOutcome:
        if isinstance(design, ControllerOutcome):
            return design
        options: dict[str, Any] = {"executor": executor, "time_limit": self.time_limit, "seed": self.seed}
        options["strict"] = self.strict
        with self.entry.table.located():
            if self.nz2 is None:
                options |= self.weights | {"tracked": self.tracked}
                verification = verify(self.plant, design, self.require, self.entry.scenario, **options)
            else:
                verification = verify_lft(self.plant, design, self.require, self.nz2, **options)
        seconds = min(_BRACKET_SECONDS, self.time_limit or _BRACKET_SECONDS)
        return ControllerOutcome.of(self.entry, design, *with_brackets(verification, seconds))

    def run(self) -> ControllerOutcome:
        return self.judge(self.design())


def run_trials(trials: Sequence[Trial], executor: Any, spread_plants: bool) -> list[ControllerOutcome]:
    """Each controller is a task. With `spread_plants`, only its design is, and its vertices are tasks of their own."""
    if executor is None or not spread_plants:
        with closing(ordered_map(Trial.run, trials, executor)) as outcomes:
            return list(track(outcomes, "Controllers", len(trials)))
    with closing(ordered_map(Trial.design, trials, executor)) as designs:
        pairs = track(zip(trials, designs, strict=True), "Controllers", len(trials))
        return [trial.judge(design, executor) for trial, design in pairs]
