"""The command line. Whatever is slow to import loads inside the command that needs it."""

import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from robsyn import __version__, workflow
from robsyn.errors import InputError, RobsynError

PASSED, FAILED, BAD_INPUT = 0, 1, 2

app = typer.Typer(
    help="Design controllers for uncertain plants, and prove or refute that they work.",
    epilog="Exit status: 0 when every controller passed, 1 when one did not, 2 for bad input.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Out = Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Where to write the results.")]
Jobs = Annotated[int, typer.Option("--jobs", "-j", min=1, max=256, metavar="N", help="Work in N processes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on the Dask cluster at this address.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Pass only if stability is proved, and each requirement that can be.")
]
_EXAMPLES = ", ".join(workflow.example_names())


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"robsyn {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Holds the options that come before a command."""


@app.command()
def run(
    study: Annotated[Path, typer.Argument(help="The study file.")],
    out: Out = Path("out"),
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    strict: Strict = False,
) -> None:
    """Design, verify and compare the controllers of a study.

    Writes report.html, results.json, scores.csv and the certificates/ of stability and of each requirement.
    """
    _run_studies({study: out}, jobs, scheduler, strict)


@app.command()
def demo(
    name: Annotated[str | None, typer.Argument(help=f"One of: {_EXAMPLES}. By default, all.")] = None,
    out: Out = Path("out"),
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    strict: Strict = False,
) -> None:
    """Run an embedded study, or each into a folder of its own.

    When all are run, the controllers that are there to be refuted do not count in the exit status.
    """
    places = {name: out} if name else {each: out / each for each in workflow.example_names()}
    paths = {workflow.example_path(each): place for each, place in places.items()}
    _run_studies(paths, jobs, scheduler, strict, tour=not name)


@app.command()
def new(
    name: Annotated[str, typer.Argument(help=f"One of: {_EXAMPLES}.")] = workflow.MAIN_EXAMPLE,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="FILE", help="By default, NAME.toml.")] = None,
) -> None:
    """Write an embedded study, with its comments, as a starting point."""
    from robsyn.support.files import write_new_text

    source = workflow.example_path(name)
    target = write_new_text(out or Path(source.name), source.read_text(encoding="utf-8"))
    typer.echo(f"Wrote {target}. Put your plant in it, then: robsyn run {target}")


@app.command()
def check(certificate: Annotated[Path, typer.Argument(help="A file from certificates/.")]) -> None:
    """Check a certificate again, from that file alone, and say what it is about.

    The exit status is 0 when it is valid, whether it proves or refutes, and 1 when it is not.
    """
    from robsyn.proofs.certificate import examine_certificate
    from robsyn.support.display import printable

    finding = examine_certificate(certificate)
    if not finding.valid:
        typer.echo(f"Not valid. {finding.reason}")
        raise typer.Exit(FAILED)
    typer.echo(f"Valid: {finding.verdict}. With this controller, {finding.claim} ({finding.theorem}).")
    for title, text in finding.subject:
        typer.echo(printable(f"  {title}: {text}"))


@app.command()
def export(
    results: Annotated[Path, typer.Argument(help="results.json, or the directory that holds it.")],
    name: Annotated[str, typer.Argument(help="A controller of the study.")],
    to: Annotated[str, typer.Option(metavar="TARGET", help="c, structured_text or mat.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="By default code is printed, and mat is NAME.mat."),
    ] = None,
    prefix: Annotated[
        str | None, typer.Option("--name", metavar="WORD", help="What names in the code start with. By default, NAME.")
    ] = None,
) -> None:
    """Write a verified controller as C99, as a function block of IEC 61131-3, or as a MAT-file.

    Code needs a controller with a period. One that did not pass is exported too, with a warning.
    """
    from robsyn.export.saved import saved_subject
    from robsyn.export.subject import identifier
    from robsyn.export.targets import exported
    from robsyn.support.files import write_new_text, write_text

    file = results / "results.json" if results.is_dir() else results
    subject = saved_subject(file, name)
    content = exported(subject, to, prefix or name)
    if out is not None:
        if out.exists() and out.samefile(file):
            raise InputError(f"{out} holds the results, and stays as it is. Choose another file name.")
        typer.echo(f"Wrote {write_text(out, content)}.")
    elif isinstance(content, bytes):
        typer.echo(f"Wrote {write_new_text(Path(f'{identifier(name)}.mat'), content)}.")
    else:
        typer.echo(content, nl=False)
    if subject.verified and not subject.verified.passed:
        typer.echo("Warning: this controller did not pass its verification.", err=True)


def _run_studies(places: dict[Path, Path], jobs: int, scheduler: str | None, strict: bool, tour: bool = False) -> None:
    # What the libraries make as they load is never garbage, and searching it again and again takes a tenth of a demo.
    gc.disable()
    from robsyn.cli.terminal import print_results, progress_bar
    from robsyn.cli.workers import workers
    from robsyn.study.export import check_directory

    gc.freeze()
    gc.enable()
    if jobs > 1 and scheduler:
        raise InputError("Give either --jobs or --scheduler, not both.")
    studies = [(workflow.load_study(path), place) for path, place in places.items()]
    for _, place in studies:
        check_directory(place)
    passed = True
    with workers(jobs, scheduler) as executor:
        for study, place in studies:
            with progress_bar():
                results = study.run(executor, strict)
                report = results.save(place)
            print_results(results, report)
            excused = workflow.MEANT_TO_FAIL.get(place.name, ()) if tour else ()
            passed &= all(each.passed or name in excused for name, each in results.controllers.items())
    raise typer.Exit(PASSED if passed else FAILED)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app()
    except RobsynError as error:
        from robsyn.support.display import printable

        typer.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
