"""results.json: strict JSON that holds each controller whole."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from typing import Any, Literal

import control
import numpy as np
from pydantic import BaseModel, ValidationError

from robsyn import limits
from robsyn.errors import InputError, unknown_name
from robsyn.models.actuation import Actuation
from robsyn.models.cascade.controller import CascadeController
from robsyn.models.exact_system import Entries, ExactTransferFunction, exact_entries
from robsyn.models.laws import SampledController
from robsyn.models.numbers import shortest_decimal
from robsyn.models.pid import PID, SampledPID
from robsyn.models.realisation import Realisation
from robsyn.models.statement import text, texts
from robsyn.models.systems import as_system, from_matrices, state_space
from robsyn.numerics.timebase import TimeBase
from robsyn.study.formats import RESULTS_FORMAT, check_format
from robsyn.study.outcome import ControllerOutcome, RequirementOutcome
from robsyn.study.summary import Summary
from robsyn.support.files import PathLike, read_bytes


class _StoredOutcome(BaseModel):
    status: Literal["proved", "refuted", "sampled", "failed"]
    passed: bool
    method: str = ""
    parameters: dict[str, Any] = {}
    worst: dict[str, float] = {}
    explanation: str = ""
    failures: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    scored_on: str = ""
    norms: dict[str, float] = {}
    witness: dict[str, float] | None = None
    certificate: str | None = None
    requirements: tuple[RequirementOutcome, ...] = ()
    controller: dict[str, Any] | None = None
    actuation: Actuation | None = None


class _StoredSummary(BaseModel):
    title: str = ""
    controllers: dict[str, _StoredOutcome]
    rankings: tuple[tuple[str, ...], ...] = ()
    rank_by: str = "iae"
    notes: tuple[str, ...] = ()
    study_text: str = ""
    versions: dict[str, str] = {}


def summary_to_json(summary: Summary) -> str:
    document = {"format": RESULTS_FORMAT} | {name: getattr(summary, name) for name in _StoredSummary.model_fields}
    document["controllers"] = {
        name: {key: getattr(outcome, key) for key in _StoredOutcome.model_fields}
        | {"requirements": [asdict(each) for each in outcome.requirements]}
        | {"controller": _definition(outcome.controller), "period": getattr(outcome.controller, "dt", 0) or 0}
        | {"actuation": outcome.actuation and asdict(outcome.actuation)}
        | {"standard_gains": outcome.controller.standard_gains if isinstance(outcome.controller, PID) else None}
        for name, outcome in summary.controllers.items()
    }
    return json.dumps(_strict(document), indent=1, allow_nan=False) + "\n"


def read_summary(path: PathLike) -> Summary:
    try:
        document = json.loads(read_bytes(path, limits.DATA_FILE_BYTES))
        if not isinstance(document, dict) or "format" not in document:
            raise InputError(f"{path} is not a results.json of robsyn: it has no format number.")
        check_format(document["format"], str(path), RESULTS_FORMAT)
        stored = _StoredSummary.model_validate(document)
        # A linear controller's dt. A cascade keeps its own periods among its settings.
        periods = {name: TimeBase.read(each.get("period"), "period") for name, each in document["controllers"].items()}
        outcomes = {
            name: ControllerOutcome(
                **dict(each)
                | {
                    "controller": _controller(each.controller, periods[name].period),
                    "parameters": _loose(each.parameters),
                }
            )
            for name, each in stored.controllers.items()
        }
    except InputError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{path} is not a results.json of robsyn: {'.'.join(map(str, first['loc']))}: {first['msg']}."
        ) from None
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a results.json of robsyn: {error!s:.200}") from None
    rankings = stored.rankings or (tuple(outcomes),)
    return Summary(stored.title, outcomes, rankings, stored.rank_by, stored.notes, stored.study_text, stored.versions)


def _definition(controller: Any) -> dict[str, Any] | None:
    if controller is None:
        return None
    if isinstance(controller, SampledController):
        return controller.to_dict()
    names = {"inputs": controller.input_labels, "outputs": controller.output_labels}
    if isinstance(controller, control.StateSpace):
        return {"kind": "state_space", **{name: getattr(controller, name) for name in "ABCD"}, **names}
    if isinstance(controller, PID):
        sampling = {"sampling": controller.sampling} if isinstance(controller, SampledPID) else {}
        gains: Mapping[str, float | str] = controller.gains
        if controller.dt:
            gains = controller.gains | {
                key: text(value)
                for key, value in controller.exact_gains.items()
                if value != shortest_decimal(float(value))
            }
        return {"kind": "pid", **gains, **sampling, **names}
    # In z the last digits of a coefficient can decide where the poles are, so those that floats lack are kept too.
    if controller.dt and (entries := exact_entries(controller)) != exact_entries(
        control.tf(controller.num, controller.den)
    ):
        names["exact"] = [[list(map(texts, entry)) for entry in row] for row in entries]
    if controller.issiso():
        return {"kind": "transfer_function", "num": controller.num[0][0], "den": controller.den[0][0], **names}
    return {"kind": "transfer_function", "num": controller.num, "den": controller.den, **names}


def _controller(definition: Mapping[str, Any] | None, dt: float) -> Any:
    if definition is None:
        return None
    names: dict[str, Any] = {key: list(definition[key]) for key in ("inputs", "outputs") if key in definition}
    match definition["kind"]:
        case "pid":
            if bool(dt) != ("sampling" in definition):
                raise InputError("A pid cannot have a period without its sampling, nor the other way round.")
            gains = [*(definition[key] for key in ("kp", "ki", "kd", "tf")), *(definition.get(key, 1) for key in "bc")]
            pid = PID(*(_exact_number(gain) if isinstance(gain, str) else gain for gain in gains), **names)
            return pid.sample(dt, **definition["sampling"]) if dt else pid
        case "state_space":
            a, b, c, d = (definition[name] for name in "ABCD")
            return from_matrices(Realisation.of(state_space(a, b, c, d, "controller")), dt, **names)
        case "transfer_function":
            system = control.tf(definition["num"], definition["den"], dt, **names)
            if "exact" in definition:
                rounded, system = system, ExactTransferFunction(_exact(definition["exact"]), dt, **names)
                if exact_entries(control.tf(system.num, system.den)) != exact_entries(rounded):
                    raise ValueError("a controller's exact coefficients are not those of its num and den")
            return as_system(system, "controller", None)
        case CascadeController.kind:
            return CascadeController.from_dict(_loose(definition))
    raise unknown_name("kind of sampled controller", definition["kind"], [CascadeController.kind])


def _exact_number(written: str) -> Fraction:
    if not re.fullmatch(r"-?\d+(\.\d+|/[1-9]\d*)?", written):
        raise ValueError(f"{written!r:.40} is not an exact number")
    return Fraction(written)


def _exact(rows: list[list[list[list[str]]]]) -> Entries:
    return [[(tuple(map(_exact_number, num)), tuple(map(_exact_number, den))) for num, den in row] for row in rows]


def _strict(value: Any) -> Any:
    """The value in JSON's own types, with "inf" and "-inf" for infinity and null for NaN."""
    if isinstance(value, Mapping):
        return {str(key): _strict(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _strict(value.tolist())
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _loose(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _loose(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_loose(entry) for entry in value]
    return float(value) if value in ("inf", "-inf") else value
