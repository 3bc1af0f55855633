"""One controller of a study: its method and arguments, and the work that it is verified on."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import control

from robsyn.design.result import Design
from robsyn.errors import InputError
from robsyn.loops.scores import TIME_SCORES
from robsyn.models.drive import on_plant
from robsyn.models.families.family import Family
from robsyn.models.numbers import positive_number
from robsyn.models.scenario import DISTURBANCES, Scenario
from robsyn.models.template import Template
from robsyn.models.tustin import tustin
from robsyn.study.methods import METHODS, Method
from robsyn.study.plants import read_plant
from robsyn.study.systems import SYSTEM_KEYS, one_system, systems_at
from robsyn.study.table import Table, choice, folded


@dataclass(frozen=True)
class Entry:
    """A call of a method on a model. `scenario` is what the controller is then verified in."""

    name: str
    method: Method
    model: Family
    arguments: dict[str, Any]
    scenario: Scenario | None
    table: Table
    # The period at which a continuous design is then sampled, or 0.
    period: float = 0.0

    def call(self) -> Design:
        model: Any = self.model
        if self.method.generalised and not (model.hull if self.method.hull else model.is_linear):
            model = model.linear().nominal
        with self.table.located():
            design = self.method.function(model, **self.arguments)
            return _sampled(design, self.period) if self.period else design


def _sampled(design: Design, period: float) -> Design:
    """Any norms of the design are left behind, as the sampled loop does not have them."""
    if not isinstance(design.controller, control.LTI) or design.controller.dt:
        raise InputError(
            "period samples a continuous linear controller, and this one is already sampled. Leave it out."
        )
    note = f"Sampled with a period of {period:g}, by Tustin's rule. The parameters are those of the continuous design."
    return Design(
        tustin(design.controller, period), design.parameters | {"period": period}, design.method, (*design.notes, note)
    )


def _read_period(table: Table, method: Method, plant: Family) -> float:
    if table.get("period") is None:
        return 0.0
    with table.located():
        if method.generalised or plant.timebase.is_discrete:
            raise InputError("period is for a loop u = C (r - y) around a continuous plant. Leave it out.")
        return positive_number(table.get("period"), "period")


def read_scenario(
    table: Table, plant: Family, base: Mapping[str, Any], tracked: object = None
) -> tuple[Scenario | None, dict[str, Any]]:
    """The scenario whose arguments are `base` with the table's keys in place of its own, and those arguments."""
    known = inspect.signature(Scenario).parameters
    arguments = {**base, **table.values(known, [name for name in ("duration", "setpoint") if name not in base])}
    with table.located():
        if plant.is_linear and isinstance(changes := arguments.get("changes"), Mapping):
            arguments["changes"] = table.child(changes, "changes").values(DISTURBANCES)
        return on_plant(plant, Scenario(**arguments), tracked)[1], arguments


def read_method(table: Table) -> Method:
    with table.located():
        return METHODS[choice(table.required("method", METHODS), "method", METHODS)]


def read_entry(
    name: str,
    table: Table,
    plant: Family,
    scenario: Scenario | None,
    base: Mapping[str, Any],
    require: dict[str, float],
    weights: Mapping[str, Any],
    tracked: object = None,
) -> Entry:
    method = read_method(table)
    arguments = read_arguments(table, method, ("method", "model", "scenario", "period"))
    if method.name == "mu_synthesis":
        arguments.setdefault("hinf", weights.get("hinf"))
    model = read_plant(table, table.get("model"), "model") if table.get("model") is not None else plant
    if table.get("scenario") is not None:
        scenario = read_scenario(table.child(table.get("scenario"), "scenario"), plant, base, tracked)[0]
    # A method that designs for requirements gets the study's, with its weights and scenario, where they mean the same.
    takes = inspect.signature(method.function).parameters
    same = plant.is_linear or scenario is None or model is plant
    if "require" in takes:
        arguments.setdefault(
            "require", {key: limit for key, limit in require.items() if same or key not in TIME_SCORES}
        )
        arguments = {**weights, **arguments}
    if "scenario" in takes and same:
        arguments["scenario"] = scenario
    if "tracked" in takes and tracked is not None:
        arguments.setdefault("tracked", tracked)
    if (period := _read_period(table, method, plant)) and "period" in takes:
        return Entry(name, method, model, arguments | {"period": period}, scenario, table)
    return Entry(name, method, model, arguments, scenario, table, period)


def read_arguments(table: Table, method: Method, own_keys: tuple[str, ...]) -> dict[str, Any]:
    """The table's keys as the method's arguments, apart from `own_keys`."""
    takes = inspect.signature(method.function).parameters
    if "system" in takes:
        return {"system": one_system(table, table.values([*SYSTEM_KEYS, *own_keys]), rational="A controller")}
    # The key `method` names the function, so the function's own argument of that name is written `route`.
    values = table.arguments(method.function, skip=1, also=[*own_keys, *(["route"] if "method" in takes else [])])
    arguments = {"method" if key == "route" else key: value for key, value in values.items() if key not in own_keys}
    for key, value in arguments.items():
        if key in ("h2", "hinf") and isinstance(value, Mapping):
            arguments[key] = read_weight_table(table, key, value)
        elif key == "region" and isinstance(value, Mapping):
            arguments[key] = {folded(shape): size for shape, size in value.items()}
        elif key == "structure" and isinstance(value, Mapping):
            arguments[key] = _read_template(table.child(value, key))
        elif key in ("structure", "minimize", "method") and isinstance(value, str):
            arguments[key] = folded(value)
        elif key == "time_limit":
            with table.located():
                arguments[key] = positive_number(value, key)
        elif isinstance(takes[key].default, bool):
            with table.located():
                arguments[key] = choice(str(value), f"value of {key}", ("true", "false")) == "true"
    return arguments


def _read_template(table: Table) -> Template:
    values = table.arguments(Template)
    with table.located():
        return Template(**values)


def read_weight_table(table: Table, norm: str, weights: Mapping[str, Any]) -> dict[str, Any]:
    """What stands under a table's key `hinf` or `h2`, as the argument of that name."""
    return {channel.upper(): systems_at(table, weight, norm, channel) for channel, weight in weights.items()}
