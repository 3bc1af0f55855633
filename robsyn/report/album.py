"""The pictures of one verified controller: those that its page shows, and the one behind any score."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from robsyn.errors import InputError, lower_case_choice
from robsyn.loops.scores import INPUT_MARGINS, LOAD_SCORES, NORMS, OUTPUT_MARGINS
from robsyn.models.units import UnitNames
from robsyn.report.experiments import Experiment
from robsyn.report.frequency import GAIN_SCORES, bode_picture, gain_picture, nyquist_picture
from robsyn.report.picture import Picture
from robsyn.report.plant_by_plant import pole_picture, scatter_picture
from robsyn.report.responses import OUTPUT_SCORES, control_picture, law_pictures, load_picture, output_picture
from robsyn.report.spectra import Spectra, spectra_of
from robsyn.report.subject import Subject
from robsyn.verification.result import Verification

# The names of the pictures, and the scores that each is behind. A peak or a norm has a picture of its own name.
_BEHIND = {
    "output": OUTPUT_SCORES,
    "control": ("peak_control",),
    "load": LOAD_SCORES,
    "poles": ("abscissa",),
    "nyquist": OUTPUT_MARGINS,
    "nyquist_input": INPUT_MARGINS,
}


def picture_name(name: str) -> str:
    """Of the picture behind a score. Any other name stays."""
    return next((picture for picture, scores in _BEHIND.items() if name in scores), name)


@dataclass(frozen=True)
class Album:
    subject: Subject

    @cached_property
    def steps(self) -> Experiment:
        return Experiment(self.subject)

    @cached_property
    def loads(self) -> Experiment:
        return Experiment(self.subject, load=True)

    @cached_property
    def spectra(self) -> Spectra:
        with np.errstate(all="ignore"):
            return spectra_of(self.subject)

    @cached_property
    def makers(self) -> dict[str, Callable[[], Picture]]:
        """Every picture that this loop has, by name, in the order of the page."""
        subject, found = self.subject, dict[str, Callable[[], Picture]]()
        if not subject.wiring.lft:
            found |= {"output": lambda: output_picture(self.steps), "control": lambda: control_picture(self.steps)}
        if subject.sampled_controller:
            return found
        if not subject.wiring.lft:
            found["load"] = lambda: load_picture(self.loads)
        for score in GAIN_SCORES:
            if score in subject.tried.scores if score in NORMS else not subject.wiring.lft:
                found[score] = partial(self._gain, score)
        for suffix in () if subject.wiring.lft else ("", "_input"):
            for name, picture in (("nyquist", nyquist_picture), ("bode", bode_picture)):
                found[name + suffix] = partial(self._open_loop, picture, bool(suffix))
        return found | {"poles": partial(pole_picture, subject)}

    def _gain(self, score: str) -> Picture:
        if self.subject.has_unstable:
            raise InputError(f"A plant is unstable, so {score} is the peak of no curve. Plot 'poles' or 'nyquist'.")
        return gain_picture(self.spectra, score)

    def _open_loop(self, picture: Callable[[Spectra, bool], Picture], at_input: bool) -> Picture:
        return picture(self.spectra, at_input)

    @property
    def on_page(self) -> list[str]:
        """The usual pictures, and those behind the scores that are asked for."""
        subject, (outputs, inputs) = self.subject, self.subject.family.shape
        # With more outputs than inputs, as under state feedback, the loop is known by its margins at the inputs.
        names = {"output", "control", "poles", "ms_input" if outputs > inputs else "ms"}
        names |= {name for name in NORMS if subject.telling([name])}
        names |= {"nyquist_input" if outputs > inputs else "nyquist", *map(picture_name, subject.asked)}
        names |= {name.replace("nyquist", "bode") for name in names}
        return [name for name in self.makers if name in names and not (subject.has_unstable and name in GAIN_SCORES)]

    def extras(self) -> Iterator[Picture]:
        if not self.subject.wiring.lft:
            yield from law_pictures(self.steps)
        yield from filter(None, [scatter_picture(self.subject)])


@np.errstate(all="ignore")
def plot(verification: Verification, ax: Any, show: str | None, units: UnitNames) -> Any:
    """The picture of that name, or the one behind that score."""
    pictures, scores = Album(Subject(verification)).makers, verification.scores
    known = [*pictures, *(name for name in scores if picture_name(name) in pictures)]
    name = lower_case_choice("picture or score", next(iter(pictures)) if show is None else show, dict.fromkeys(known))
    return Album(Subject(verification, (name,) * (name in scores), units)).makers[picture_name(name)]().plot(ax)
