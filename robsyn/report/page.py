"""Puts the report together."""

import hashlib
import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from robsyn.design.result import Design
from robsyn.errors import RobsynError
from robsyn.loops.close import Wiring
from robsyn.models.units import UnitNames
from robsyn.report.album import Album
from robsyn.report.controllers import Written, written_for
from robsyn.report.figure import Figure, draw
from robsyn.report.responses import disturbance_pictures
from robsyn.report.study_figures import design_figures, pi_region_figures, plot_figure, study_figures
from robsyn.report.subject import Subject
from robsyn.report.tables import TextTable, design_table, norm_table, plant_table, score_table, worst_plant_table
from robsyn.report.wording import (
    STATUS_SENTENCES,
    failures_in_words,
    in_a_sentence,
    reason,
    requirements_met,
    scenario_in_words,
    score_title,
)
from robsyn.study.outcome import ControllerOutcome
from robsyn.study.study import Results, versions
from robsyn.support.deadline import Deadline
from robsyn.support.display import shown, shown_range
from robsyn.support.progress import track
from robsyn.verification.bracket import Bracket
from robsyn.verification.margin import RobustnessMargin, robustness_margin
from robsyn.verification.mu import MU_TOLERANCE, Mu, bracket_mu
from robsyn.verification.result import Verification

# These keep the page under 5 MB whatever the study; the other files of a run hold everything.
_DETAILED_CONTROLLERS = 12
_QUOTED_CHARACTERS = 50_000
_MARGIN_SECONDS, _MU_SECONDS = 3, 6


@dataclass
class Section:
    """What the page says about one controller."""

    name: str
    anchor: str
    outcome: ControllerOutcome
    method: str = ""
    controller: Written | None = None
    design: TextTable | None = None
    design_notes: Sequence[str] = ()
    notes: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)
    every_plant: TextTable | None = None
    margin: RobustnessMargin | None = None
    mu: Mu | None = None


def albums_of(results: Results) -> dict[str, Album]:
    """For each controller that was found, from the best down."""
    entries, albums = {trial.entry.name: trial.entry for trial in results.study.trials}, {}
    for name in (name for ranking in results.rankings for name in ranking):
        if verification := results[name].verification:
            arguments = entries[name].arguments
            aims = [results.rank_by, arguments.get("minimize"), *(arguments.get("require") or ())]
            albums[name] = Album(Subject(verification, tuple(aim.lower() for aim in aims if aim), results.study.units))
    return albums


def render(results: Results) -> str:
    """A study's report, as one HTML page that needs nothing else."""
    study, albums = results.study, albums_of(results)
    entries = {trial.entry.name: trial.entry for trial in study.trials}
    ranked = [name for ranking in results.rankings for name in ranking]
    sections = {name: Section(name, f"controller-{n}", results[name]) for n, name in enumerate(ranked, 1)}
    detailed = list(albums)[:_DETAILED_CONTROLLERS]
    for name in track(albums, "Drawing the report", len(albums)):
        _fill(sections[name], albums[name], detailed=name in detailed)
    for name, section in sections.items():
        section.method = (inspect.getdoc(entries[name].method.function) or "").partition("\n")[0].replace("`", "")
    files = study.source.data_files
    return _page(
        "study",
        study.units,
        title=results.title,
        sections=sections,
        figures=list(study_figures(results, {name: albums[name] for name in detailed})),
        results=results,
        study=study,
        scenarios=[entries[ranking[0]].scenario for ranking in results.rankings],
        undrawn=len(albums) - len(detailed),
        strict=any(album.subject.verification.strict for album in albums.values()),
        study_text=study.source.text[:_QUOTED_CHARACTERS],
        digests={path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files if path.is_file()},
    )


def render_verification(verification: Verification, title: str, units: UnitNames) -> str:
    """The same for one verification, which has no study around it."""
    album = Album(subject := Subject(verification, units=units))
    outcome = ControllerOutcome.of(None, Design(subject.controller, {}, ""), verification)
    _fill(section := Section("The controller", "controller-1", outcome), album, detailed=True)
    section.figures += [
        *pi_region_figures(subject.family, {"the controller": subject}),
        *map(draw, disturbance_pictures(album.steps)),
    ]
    plant = repr(subject.family)[:_QUOTED_CHARACTERS]
    return _page("verification", units, title=title, section=section, plant=plant, scenario=subject.scenario)


def _page(template: str, units: UnitNames, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("robsyn.report", "templates"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    filters: Mapping[str, Any] = {
        "shown": shown,
        "in_a_sentence": in_a_sentence,
        "failures_in_words": failures_in_words,
        "requirements_met": requirements_met,
        "score_title": lambda score: score_title(score, units),
        "scenario_in_words": lambda scenario: scenario_in_words(scenario, units),
    }
    environment.filters |= filters
    environment.globals |= {"reason": reason, "shown_range": shown_range, "sentences": STATUS_SENTENCES}
    return environment.get_template(f"{template}.html.jinja").render(versions=versions(), **values)


def _fill(section: Section, album: Album, detailed: bool) -> None:
    outcome, subject = section.outcome, album.subject
    section.controller = written_for(subject, outcome.controller, outcome.parameters)
    section.design, section.notes = design_table(outcome.parameters), list(subject.verification.notes)
    section.design_notes = [note for note in outcome.notes if note not in section.notes]
    section.tables = [score_table(subject.verification, outcome.requirements, subject.units)]
    if not detailed:
        return
    section.tables += filter(None, [worst_plant_table(subject), norm_table(outcome.norms)])
    section.every_plant = plant_table(subject)
    section.figures = [draw(album.makers[name], name.replace("_", " ").capitalize()) for name in album.on_page]
    if not subject.wiring.lft and section.figures[0].columns:
        notes = dict.fromkeys(note for step in album.steps.runs for note in step[0].notes)
        section.notes += [f"In the nominal run: {note}" for note in notes if note not in outcome.notes]
    section.figures += [*map(draw, album.extras()), *design_figures(section.name, outcome.design, subject)]
    if not subject.wiring.lft and subject.family.is_linear and subject.family.has_interior:
        try:
            section.margin = robustness_margin(subject.family, outcome.controller, time_limit=_MARGIN_SECONDS)
        except RobsynError as error:
            section.notes.append(f"There is no robustness margin. {error}")
    if (margin := section.margin) and margin.upper > 0 and len(margin.ranking) > 1 and any(margin.ranking.values()):
        caption = "Each parameter's share in what limits the robustness margin."
        section.figures.append(plot_figure("The parameters that matter most", caption, margin.plot, subject.units))
    if section.margin and subject.family.dynamic_blocks and not subject.period:
        _add_mu(section, subject)


def _add_mu(section: Section, subject: Subject) -> None:
    wiring = Wiring(weights=tuple(weight for weight in subject.wiring.weights if weight.norm == "hinf"))
    section.mu = bracket_mu(Bracket(subject.family, subject.controller, Deadline(_MU_SECONDS), 0, MU_TOLERANCE, wiring))
    if section.mu.upper < math.inf and not subject.family.has_delay:
        caption = (
            "Both bounds on the structured singular value at each frequency, and the level that is proved for all."
        )
        section.figures.append(plot_figure("μ over frequency", caption, section.mu.plot, subject.units))
