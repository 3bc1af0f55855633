"""Puts the report together."""

import hashlib
from dataclasses import dataclass, field

from jinja2 import Environment, PackageLoader, StrictUndefined

from robsyn.errors import RobsynError
from robsyn.report.figure import Figure, draw
from robsyn.report.loop_figures import loop_figures
from robsyn.report.responses import response_figures
from robsyn.report.study_figures import design_figures, study_figures
from robsyn.report.subject import Subject
from robsyn.report.tables import (
    TextTable,
    controller_definition,
    norm_table,
    plant_table,
    score_table,
    worst_plant_table,
)
from robsyn.report.wording import (
    SCORE_TITLES,
    STATUS_SENTENCES,
    in_a_sentence,
    reason,
    requirements_met,
    scenario_in_words,
)
from robsyn.study.outcome import ControllerOutcome
from robsyn.study.study import Results
from robsyn.support.display import shown, shown_range
from robsyn.support.progress import track
from robsyn.verification.margin import RobustnessMargin, robustness_margin

# These keep the page under 5 MB whatever the study; the other files of a run hold everything.
_DETAILED_CONTROLLERS = 12
_QUOTED_CHARACTERS = 50_000
_MARGIN_SECONDS = 3


@dataclass
class Section:
    """What the page says about one controller."""

    name: str
    anchor: str
    outcome: ControllerOutcome
    definition: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)
    every_plant: TextTable | None = None
    margin: RobustnessMargin | None = None


def render(results: Results) -> str:
    """The report as one HTML page that needs nothing else."""
    trials = {trial.entry.name: trial for trial in results.study.trials}
    ranked = [name for ranking in results.rankings for name in ranking]
    subjects = {
        name: Subject(trials[name], results[name].controller, verification, results.rank_by)
        for name in ranked
        if (verification := results[name].verification)
    }
    sections = {name: Section(name, f"controller-{n}", results[name]) for n, name in enumerate(ranked, 1)}
    detailed = list(subjects)[:_DETAILED_CONTROLLERS]
    for name in track(subjects, "Drawing the report", len(subjects)):
        _fill(sections[name], subjects[name], detailed=name in detailed)
    environment = Environment(
        loader=PackageLoader("robsyn.report", ""), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"shown": shown, "in_a_sentence": in_a_sentence, "requirements_met": requirements_met}
    environment.filters["scenario_in_words"] = scenario_in_words
    environment.globals |= {"reason": reason, "shown_range": shown_range}
    source = results.study.source
    return environment.get_template("page.html.jinja").render(
        results=results,
        study=results.study,
        trials=trials,
        sections=sections,
        figures=list(study_figures(results, {name: subjects[name] for name in detailed})),
        undrawn=len(subjects) - len(detailed),
        strict=any(subject.verification.strict for subject in subjects.values()),
        titles=SCORE_TITLES,
        sentences=STATUS_SENTENCES,
        study_text=source.text[:_QUOTED_CHARACTERS],
        digests={
            path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in source.data_files if path.is_file()
        },
    )


def _fill(section: Section, subject: Subject, detailed: bool) -> None:
    outcome, verification = section.outcome, subject.verification
    section.definition = controller_definition(outcome.controller, outcome.parameters)
    section.notes = list(outcome.notes)
    section.tables = [score_table(verification, outcome.requirements)]
    if not detailed or outcome.design is None:
        return
    section.tables += filter(None, [worst_plant_table(subject), norm_table(outcome.norms)])
    section.every_plant = plant_table(verification)
    if subject.trial.nz2 is None:
        section.figures += response_figures(subject)
        if section.figures[0].svg:
            section.notes += [f"In the nominal run: {note}" for note in subject.runs[0].notes]
    section.figures += [*loop_figures(subject), *design_figures(outcome.design, subject)]
    plant = subject.trial.plant
    if subject.trial.nz2 is None and subject.linear and verification.tried.family.has_interior:
        try:
            section.margin = robustness_margin(plant, outcome.controller, time_limit=_MARGIN_SECONDS)
        except RobsynError as error:
            section.notes.append(f"There is no robustness margin. {error}")
    if (
        section.margin
        and section.margin.upper > 0
        and len(shares := section.margin.ranking) > 1
        and any(shares.values())
    ):
        caption = "Each parameter's share in what limits the robustness margin."
        section.figures.append(draw("The parameters that matter most", caption, section.margin.plot))
