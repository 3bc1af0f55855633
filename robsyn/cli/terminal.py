"""What a run shows in the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import Progress, TextColumn
from rich.table import Table
from rich.text import Text

from robsyn.report.wording import SCORE_TITLES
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
            passed = Text(outcome.passed_in_words, status.style if outcome.passed else "red")
            scores = (shown(outcome.worst.get(score)) for score in results.headline_scores)
            table.add_row(Text(printable(name)), status, passed, *scores)
        table.add_section()
    console.print(Text.assemble((printable(results.title), "bold"), ": worst scores among the plants tried"), table)
    failures = (f"{name}: {failure}" for name, outcome in results.controllers.items() for failure in outcome.failures)
    for line in (*results.notes, *failures, f"Report: {report.absolute()}\n"):
        console.print(printable(line), soft_wrap=True)
