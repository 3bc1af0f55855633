"""What a run shows in the terminal."""

import shlex
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import Progress, TextColumn
from rich.table import Table
from rich.text import Text

from robsyn.report.wording import SCORE_TITLES, reason
from robsyn.study.outcome import ControllerOutcome
from robsyn.study.summary import Summary
from robsyn.support.display import printable, shown
from robsyn.support.progress import report_progress

_STYLES = {"proved": "green", "sampled": "yellow"}


@contextmanager
def progress_bar() -> Iterator[None]:
    """Bars with an estimate of the time left, where someone is watching."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TextColumn("left"))
    with (
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars,
        report_progress(bars),
    ):
        yield


def print_results(results: Summary, report: Path) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    console.width = console.width if console.is_terminal else 200
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for title in ("Controller", "Stability", "Passed"):
        table.add_column(title, overflow="fold")
    for name in results.headline_scores:
        table.add_column(SCORE_TITLES[name].split(",")[0], justify="right", overflow="fold")
    for ranking in results.rankings:
        for name in ranking:
            outcome = results[name]
            status = Text(outcome.status, _STYLES.get(outcome.status, "red"))
            passed = Text(
                outcome.passed_in_words, "red" if not outcome.passed else "green" if outcome.proved else "yellow"
            )
            scores = (shown(outcome.worst.get(score)) for score in results.headline_scores)
            table.add_row(Text(printable(name)), status, passed, *scores)
        table.add_section()
    console.print(Text.assemble((printable(results.title), "bold"), ": worst scores among the plants tried"), table)
    for name in (name for ranking in results.rankings for name in ranking if results[name].requirements):
        console.print(Text(printable(name), "bold"))
        _print_requirements(console, results[name], report.parent)
    remarks = (
        f"{name}: {remark}"
        for name, outcome in results.controllers.items()
        for remark in (*outcome.failures, *(outcome.verification.notes if outcome.verification else ()))
    )
    for line in (*results.notes, *remarks, f"Report: {report.absolute()}\n"):
        console.print(printable(line), soft_wrap=True)


def _print_requirements(console: Console, outcome: ControllerOutcome, directory: Path) -> None:
    for each in outcome.requirements:
        status = (each.status_in_words, _STYLES[each.status] if each.met else "red")
        console.print(Text.assemble(f"  {each.name} {each.bound}: ", status, f". {each.worst_in_words}"))
        lines = textwrap.wrap(reason(each), max(console.width - 4, 20)) if each.status != "proved" else []
        if each.certificate:
            # On one line whatever its length, so that it can be copied.
            lines.append(f"robsyn check {shlex.quote((directory / each.certificate).as_posix())}")
        for line in lines:
            console.print(f"    {printable(line)}", soft_wrap=True)
    console.print()
