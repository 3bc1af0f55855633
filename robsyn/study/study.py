"""A study: one plant, the controllers to compare on it, and what they must achieve; and its results."""

import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from robsyn import __version__, limits
from robsyn.errors import DesignError, InputError
from robsyn.loops.scores import INPUT_MARGINS, LFT_SCORES, NORMS, badness, read_requirements, score_name, scores_with
from robsyn.models.accepted import ExecutorLike
from robsyn.models.channels import Channels
from robsyn.models.families.family import Family
from robsyn.models.numbers import positive_number, truth_value, whole_number
from robsyn.models.scenario import Scenario
from robsyn.models.units import UnitNames
from robsyn.models.weights import read_weightings
from robsyn.study.entry import Entry, read_arguments, read_entry, read_method, read_scenario, read_weight_table
from robsyn.study.export import save_all, with_certificate_files
from robsyn.study.formats import STUDY_FORMAT, check_format
from robsyn.study.methods import TRADEOFF
from robsyn.study.outcome import ControllerOutcome
from robsyn.study.plants import read_plant
from robsyn.study.run import Trial, run_trials
from robsyn.study.summary import Summary
from robsyn.study.table import Source, Table, choice
from robsyn.support.files import PathLike, write_text
from robsyn.support.parallel import check_executor

_KEYS = ("format", "title", "description", "rank_by", "seed", "time_limit", "strict", "encoding", "tracked")
_TABLES = ("plant", "controllers", "scenario", "require", "tradeoff", "units", *NORMS.values())
# Up to this many plants, a controller's whole verification is one task for a worker.
_FEW_PLANTS = 64
_LIBRARIES = ("numpy", "scipy", "control", "slycot", "python-flint", "cvxpy", "clarabel", "scs", "casadi")


@dataclass(frozen=True, eq=False)
class Study:
    """A study file, read and checked. `run` designs, verifies and compares its controllers."""

    title: str
    description: str = field(repr=False)
    plant: Family
    scenario: Scenario | None
    require: dict[str, float]
    rank_by: str
    trials: tuple[Trial, ...] = field(repr=False)
    tradeoff: Entry | None = field(repr=False)
    source: Source = field(repr=False)
    # The report is a layer above this one, so whoever reads a study hands over the function that writes it.
    render: Callable[["Results"], str] = field(repr=False)
    units: UnitNames = field(default_factory=UnitNames, repr=False)

    def run(self, executor: ExecutorLike | None = None, strict: bool = False) -> "Results":
        """Design and verify every controller, on the workers of an executor or Dask client if one is given.

        With `strict`, as with the study's key of that name, a controller passes only if its stability is proved, and
        each requirement that has a theorem.
        """
        check_executor(executor)
        spread_plants = self.plant.size > _FEW_PLANTS
        trials = (
            [replace(trial, strict=True) for trial in self.trials] if truth_value(strict, "strict") else self.trials
        )
        outcomes = run_trials(trials, executor, spread_plants)
        notes, curve = list(self.source.notes), None
        try:
            curve = self.tradeoff.call() if self.tradeoff else None
        except DesignError as error:
            notes.append(f"There is no trade-off curve. {error}")
        return Results.of(self, outcomes, tuple(notes), curve)


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summary):
    """A summary, with the study and the full designs and verifications that a report needs."""

    study: Study
    tradeoff: Any

    @classmethod
    def of(
        cls, study: Study, outcomes: Sequence[ControllerOutcome], notes: tuple[str, ...], tradeoff: object
    ) -> "Results":
        controllers = {trial.entry.name: outcome for trial, outcome in zip(study.trials, outcomes, strict=True)}
        controllers = with_certificate_files(controllers)
        # Only controllers that were given the same work compete.
        rivals: dict[str, list[str]] = {}
        for trial in study.trials:
            rivals.setdefault(repr(trial.entry.scenario), []).append(trial.entry.name)
        rankings = tuple(
            tuple(sorted(names, key=lambda name: _standing(controllers[name], study.rank_by)))
            for names in rivals.values()
        )
        return cls(
            study.title, controllers, rankings, study.rank_by, notes, study.source.text, versions(), study, tradeoff
        )

    def save(self, directory: PathLike) -> Path:
        """Write report.html, results.json, scores.csv and certificates/. Gives the path of the report.

        Nothing in the directory changes until all of them are ready.
        """
        return save_all(Path(directory), self, self.study.render(self))

    def report(self, path: PathLike) -> Path:
        """Write the report alone, and give its path. The certificates that it names are written by `save`."""
        return write_text(path, self.study.render(self))


@cache
def _installed() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def versions() -> dict[str, str]:
    """Of all that a result depends on."""
    return {"robsyn": __version__, "python": platform.python_version()} | _installed()


def _standing(outcome: ControllerOutcome, rank_by: str) -> tuple[Any, ...]:
    scores = (
        badness(name, outcome.worst[name]) if name in outcome.worst else float("inf") for name in (rank_by, "ise", "ms")
    )
    return not outcome.passed, outcome.controller is None, outcome.status == "refuted", *scores


def read_study(path: Path, render: Callable[[Results], str]) -> Study:
    top = Table.read(path)
    with top.located():
        check_format(top.get("format", STUDY_FORMAT), "This study", STUDY_FORMAT)
        values = top.values([*_KEYS, *_TABLES], required=["plant", "controllers"])
        title, description = (_text(values.get(key, ""), key) for key in ("title", "description"))
        seed = whole_number(values.get("seed", 0), "seed")
        time_limit = positive_number(values["time_limit"], "time_limit") if "time_limit" in values else None
        strict = choice(str(values.get("strict", False)), "value of strict", ("true", "false")) == "true"
    tables = _controller_tables(top.child(values["controllers"], "controllers"))
    on_states = any(read_method(table).name == "state_feedback" for table in tables.values())
    plant = read_plant(replace(top, source=replace(top.source, states_as_outputs=on_states)), values["plant"], "plant")
    scenario, base, tracked = None, dict[str, Any](), values.get("tracked")
    with top.located():
        channels = Channels.of(plant, tracked) if tracked is not None else None
    if "scenario" in values:
        scenario, base = read_scenario(top.child(values["scenario"], "scenario"), plant, base, tracked)
    generalised = _is_generalised(tables)
    norms = [norm for norm in NORMS.values() if norm in values]
    weights = {norm: read_weight_table(top, norm, top.child(values[norm], norm).entries) for norm in norms}
    with top.located():
        if generalised and weights:
            raise InputError(
                f"{norms[0]} weights a loop u = C (r - y), but this study's methods take a generalised plant."
            )
        weightings = read_weightings(weights.get("hinf"), weights.get("h2"), *plant.shape, plant.timebase)
    known = LFT_SCORES if generalised else scores_with(weightings)
    wanted = top.child(values.get("require", {}), "require")
    with wanted.located():
        require = read_requirements(wanted.values(dict.fromkeys([*known, *NORMS])), known)
    entries = [
        read_entry(name, table, plant, scenario, base, require, weights, tracked) for name, table in tables.items()
    ]
    with top.located():
        rank_by = score_name(values.get("rank_by", known[0]), known)
        if plant.shape == (1, 1) and rank_by in INPUT_MARGINS:
            rank_by = rank_by.removesuffix("_input")
        if generalised and any(entry.scenario for entry in entries):
            raise InputError("scenario needs a loop u = C (r - y), but this study's methods take a generalised plant.")
        if generalised and channels:
            raise InputError("tracked needs a loop u = C (r - y), but this study's methods take a generalised plant.")
        if "tradeoff" in values and not generalised:
            raise InputError("tradeoff needs a generalised plant, as for the method mixed_synthesis.")
    tradeoff = None
    if "tradeoff" in values:
        table = top.child(values["tradeoff"], "tradeoff")
        tradeoff = Entry("tradeoff", TRADEOFF, plant, read_arguments(table, TRADEOFF, ()), None, table)
    # All controllers are measured on the same channels, whichever of them a method was asked to lower.
    nz2 = next((entry.arguments["nz2"] for entry in entries if "nz2" in entry.arguments), 0) if generalised else None
    trials = tuple(Trial(entry, plant, require, nz2, time_limit, seed, strict, weights, tracked) for entry in entries)
    with (table := top.child(values.get("units", {}), "units")).located():
        units = UnitNames.read(table.entries, plant)
    return Study(
        title or path.stem, description, plant, scenario, require, rank_by, trials, tradeoff, top.source, render, units
    )


def _text(value: Any, key: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {value!r:.60}.")
    limits.check_limit(f"The length of {key}", len(value), limits.EXPRESSION_LENGTH)
    return value.strip()


def _controller_tables(controllers: Table) -> dict[str, Table]:
    with controllers.located():
        limits.check_limit("The number of controllers", len(controllers.entries), limits.CONTROLLERS)
        longest = max(map(len, controllers.entries), default=0)
        limits.check_limit("The length of a controller's name", longest, limits.NAME_LENGTH)
        if not controllers.entries or not all(isinstance(value, dict) for value in controllers.entries.values()):
            raise InputError("Each controller needs a table of its own, [controllers.NAME], and a study at least one.")
    return {name: controllers.child(value, name) for name, value in controllers.entries.items()}


def _is_generalised(tables: dict[str, Table]) -> bool:
    """Whether the plant is a generalised one. A controller that the user already has fits either kind of study."""
    methods = {name: read_method(table) for name, table in tables.items()}
    generalised = [name for name, method in methods.items() if method.generalised]
    for name, method in methods.items():
        if generalised and not method.generalised and method.module != "given":
            with tables[name].located():
                raise InputError(
                    f"The method {method.name} designs for u = C (r - y), but {generalised[0]!r} takes the plant as a "
                    "generalised one. Put them in separate studies, or use mixed_sensitivity."
                )
    return bool(generalised)
