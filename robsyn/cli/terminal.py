"""What a run shows in the terminal."""

import os
import shlex
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import Progress, TextColumn
from rich.table import Table
from rich.text import Text

from robsyn.report.controllers import written_for
from robsyn.report.subject import Subject
from robsyn.report.wording import reason, short_title
from robsyn.study.outcome import ControllerOutcome
from robsyn.study.study import Results
from robsyn.support.display import printable, shown
from robsyn.support.progress import report_progress

_STYLES = {"proved": "green", "sampled": "yellow"}
# Between two columns, and at the two edges together.
_GAP = 2
_UNBROKEN = "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"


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


def print_results(results: Results, report: Path) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    has_width = console.is_terminal or "COLUMNS" in os.environ
    console.width = console.width if has_width else 200
    console.print(Text.assemble((printable(results.title), "bold"), ": worst scores among the plants tried"))
    for table in _tables(results, console.width):
        console.print(table)
    for name in (name for ranking in results.rankings for name in ranking):
        if verification := (outcome := results[name]).verification:
            subject = Subject(verification, units=results.study.units)
            brief = written_for(subject, outcome.controller, outcome.parameters).brief
            console.print(Text(printable(name), "bold"))
            for loop in brief.split("; ") if " → " in brief else [brief]:
                _print_indented(console, loop, 2)
            _print_verdicts(console, outcome, report.parent)
    remarks = (
        f"{name}: {remark}"
        for name, outcome in results.controllers.items()
        for remark in (*outcome.failures, *(outcome.verification.notes if outcome.verification else ()))
    )
    for line in (*results.notes, *remarks):
        console.print(printable(line), soft_wrap=not has_width)
    console.print(printable(f"Report: {report.absolute()}\n"), soft_wrap=True)


def _tables(results: Results, width: int) -> Iterator[Table]:
    """No word is broken: the columns that do not fit go to a further table, beside the names again."""
    outcomes = [results[name] for ranking in results.rankings for name in ranking]
    names = [Text(printable(name)) for ranking in results.rankings for name in ranking]
    columns = [
        ("Stability", [Text(each.status, _STYLES.get(each.status, "red")) for each in outcomes]),
        ("Passed", [Text(each.passed_in_words, _passed_style(each)) for each in outcomes]),
    ]
    for score in results.headline_scores:
        title = printable(short_title(score, results.study.units))
        columns.append((title, [Text(shown(each.worst.get(score)), justify="right") for each in outcomes]))
    first = min(_width("Controller", names), width // 2)
    ends = set(accumulate(map(len, results.rankings)))
    while columns:
        used = accumulate(_width(*column) + _GAP for column in columns)
        count = max(sum(first + _GAP + each <= width for each in used), 1)
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        table.add_column("Controller", overflow="fold", width=first)
        for title, cells in columns[:count]:
            table.add_column(title, justify=cells[0].justify or "left", width=_width(title, cells))
        for number, row in enumerate(zip(names, *(cells for _, cells in columns[:count]), strict=True), 1):
            table.add_row(*row, end_section=number in ends)
        yield table
        columns = columns[count:]


def _width(title: str, cells: Sequence[Text]) -> int:
    """A title may take several lines."""
    return max(*map(cell_len, title.split()), *(cell.cell_len for cell in cells))


def _passed_style(outcome: ControllerOutcome) -> str:
    return "red" if not outcome.passed else "green" if outcome.proved else "yellow"


def _print_indented(console: Console, text: str, indent: int) -> None:
    """A name stays on one line with its value."""
    joined, width = text.replace(" = ", _UNBROKEN), max(console.width - indent, 20)
    for line in textwrap.wrap(joined, width, break_long_words=False, break_on_hyphens=False):
        console.print(" " * indent + printable(line.replace(_UNBROKEN, " = ")), soft_wrap=True)


def _print_verdicts(console: Console, outcome: ControllerOutcome, directory: Path) -> None:
    """An unstable plant breaks every requirement, so it is named once."""
    if outcome.status != "proved":
        console.print(Text.assemble("  stability: ", (outcome.status, _STYLES.get(outcome.status, "red")), "."))
        _print_indented(console, outcome.explanation, 4)
        _print_check(console, outcome.certificate, directory)
    for each in outcome.requirements:
        status = (each.status_in_words, _STYLES[each.status] if each.met else "red")
        if outcome.status == each.status == "refuted":
            console.print(Text.assemble(f"  {each.name} {each.bound}: ", status, ", by the same plant."))
            continue
        console.print(Text.assemble(f"  {each.name} {each.bound}: ", status, f". {each.worst_in_words}"))
        _print_indented(console, reason(each) * (each.status != "proved"), 4)
        _print_check(console, each.certificate, directory)
    console.print()


def _print_check(console: Console, certificate: str | None, directory: Path) -> None:
    """On one line whatever its length, so that it can be copied."""
    if certificate:
        command = f"robsyn check {shlex.quote((directory / certificate).as_posix())}"
        console.print(f"    {printable(command)}", soft_wrap=True)
