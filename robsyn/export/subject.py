"""What is exported: a controller, how it was connected, and what is known about it."""

import re
import sys
import textwrap
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import control

from robsyn import __version__
from robsyn.errors import InputError
from robsyn.models.actuation import Actuation
from robsyn.models.coerce import as_plant
from robsyn.models.controller import as_controller, unwrap_design
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.laws import SampledController
from robsyn.models.pid import PID, setpoint_path
from robsyn.models.scenario import as_scenario
from robsyn.models.transfer import Transfer
from robsyn.study.outcome import ControllerOutcome
from robsyn.verification.result import Verification

# With the longest ending, a name stays within the 31 characters that C99 compares in external names.
_NAME_LENGTH, _TITLE_LENGTH, _COMMENT_WIDTH = 25, 80, 100
_VERDICTS = {
    "proved": "proved. The loop is stable for every plant of the family that was verified.",
    "refuted": "REFUTED. The loop is unstable for a plant of the family.",
    "sampled": "sampled. There is no proof of stability; only some plants were tried.",
}


@dataclass(frozen=True, eq=False)
class Export:
    controller: control.LTI
    actuation: Actuation
    verified: Verification | ControllerOutcome | None = None
    # What the user calls it, such as the titles of the study and of the controller. Any text may be here.
    titles: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Any, scenario: Any = None, plant: Any = None, **titles: str) -> "Export":
        if not isinstance(source, Verification | ControllerOutcome):
            family, lft = None if plant is None else as_plant(plant), getattr(source, "for_lft", False)
            controller = _linear(source)
            return cls(controller, Actuation.of(family, as_scenario(scenario), lft), None, titles)
        if scenario is not None or plant is not None:
            raise InputError("A verified controller is exported as it was verified. Leave out scenario and plant.")
        if source.controller is None:
            raise InputError("No controller was found for this entry of the study, so there is none to export.")
        controller = _linear(source.controller)
        if controller.dt and source.actuation is None:
            raise InputError("These results do not say what limits the controller had. Run the study again.")
        return cls(controller, source.actuation or Actuation(), source, titles)

    @cached_property
    def equations(self) -> DifferenceEquations:
        if not self.controller.dt:
            raise InputError(
                "The controller is continuous, and code runs at a period. Sample it, as with "
                'C.sample(0.1, "tustin"), or give it a period in the study. Then verify and export that controller.'
            )
        equations = DifferenceEquations.of(self.controller, self.actuation)
        if not equations.increments.finite:
            raise InputError("The controller's difference equations have a number beyond the range of a double.")
        return equations.around(self.actuation.operating_input, self.actuation.operating_output)

    def description(self) -> list[str]:
        """Lines in which nothing can end a comment."""
        lines = [f"{key.capitalize()}: {inert(text)[:_TITLE_LENGTH]}" for key, text in self.titles.items() if text]
        period = f"{self.controller.dt!r}, in the time unit of the plant" if self.controller.dt else "none, continuous"
        facts = [f"Period: {period}.", *self._verdict(), *self._law(), f"Written by robsyn {__version__}."]
        for fact in facts:
            lines += textwrap.wrap(inert(fact), _COMMENT_WIDTH, subsequent_indent="  ")
        return lines

    def _verdict(self) -> list[str]:
        if (verified := self.verified) is None:
            return ["Verdict: not verified. This controller was exported without a verification."]
        lines = [f"Verdict: {_VERDICTS.get(verified.status, verified.status)}"]
        for each in verified.requirements:
            tried = f", {'met' if each.met else 'MISSED'} on the plants tried" if each.status == "sampled" else ""
            lines.append(f"Requirement: {each.name} {each.bound}: {each.status}{tried}.")
        if not verified.passed:
            lines.append(f"THIS CONTROLLER DID NOT PASS. {' '.join(verified.failures)}")
        if verified.status == "proved" and self.actuation.limits:
            lines.append("The proof is of the linear loop, and does not cover an output that is at its limits.")
        return lines

    def _law(self) -> list[str]:
        controller, wiring = self.controller, self.actuation
        law = "K y" if wiring.lft else "Cr r - C y" if setpoint_path(controller) else "C (r - y)"
        lines = [f"Law: u = {law}, with no computing delay."]
        if isinstance(controller, PID) and not controller.edited:
            standard = ", ".join(f"{name} = {value:.10g}" for name, value in controller.standard_gains.items())
            lines += [repr(controller), *[f"In standard form: {standard}."] * bool(controller.kp)]
        elif controller.dt and (gap := _missed_integrator(controller)):
            lines.append(
                f"Note: the denominator is {gap:.1e} at z = 1, which is as small as its rounding. If an integrator "
                "was meant, it is not exact. The coefficients are kept as they were given."
            )
        if not controller.issiso():
            lines += [
                f"Inputs: {', '.join(controller.input_labels)}.",
                f"Outputs: {', '.join(controller.output_labels)}.",
            ]
        if wiring.operating_input or wiring.operating_output:
            lines.append(
                f"Signals are absolute, and the law acts on their distance from u = {wiring.operating_input!r} and "
                f"y = {wiring.operating_output!r}, where the nominal plant is at rest."
            )
        if wiring.limits:
            low, high = wiring.limits
            lines.append(f"Limits: {low!r} to {high!r}, {'with' if wiring.anti_windup else 'without'} anti-windup.")
        return lines


def _linear(value: Any) -> control.LTI:
    if isinstance(unwrap_design(value), SampledController):
        raise InputError("Only a linear controller can be exported, and the adaptive cascade is not one.")
    return as_controller(value, None)


def _missed_integrator(controller: control.LTI) -> float:
    """The denominator's value at z = 1, if only rounding keeps that from zero."""
    if not isinstance(controller, control.TransferFunction) or not controller.issiso():
        return 0.0
    den = Transfer.of(controller).den
    gap, size = float(sum(den)), sum(abs(float(value)) for value in den)
    return gap if abs(gap) <= len(den) * sys.float_info.epsilon * size else 0.0


def _ascii(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


def inert(text: str) -> str:
    """One line of ASCII with no star, backslash, question mark, quote or brace: no comment, trigraph or pragma."""
    plain = re.sub(r"['\"]", "", re.sub(r"\s+", " ", _ascii(text)))
    return re.sub(r"[^A-Za-z0-9 .,:;=+<>%()\[\]/_-]|(?<=/)/", "_", plain).strip()


def identifier(name: str) -> str:
    """A name that both languages accept once it has an ending, which also keeps it from being a keyword."""
    words = "_".join(re.findall(r"[A-Za-z0-9]+", _ascii(name)))
    return (words if words[:1].isalpha() else f"controller_{words}")[:_NAME_LENGTH].rstrip("_")
