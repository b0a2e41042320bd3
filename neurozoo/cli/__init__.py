"""The `neurozoo` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import io
import sys
import warnings
from typing import Annotated, TextIO

import typer

from neurozoo.cli import (
    analyze,
    bench,
    checkpoints,
    data,
    doctor,
    download,
    importing,
    language,
    listing,
    report,
    stream,
)
from neurozoo.errors import NeurozooError, NeurozooWarning
from neurozoo.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("list")(listing.list_things)
app.command("inspect")(data.inspect)
app.command("download")(download.download)
app.command("prepare")(data.prepare)
app.command("simulate")(data.simulate)
app.command("bench")(bench.bench)
app.command("report")(report.report)
app.command("analyze")(analyze.analyze)
app.command("train")(checkpoints.train)
app.command("predict")(checkpoints.predict)
app.command("stream")(stream.stream)
app.command("submission")(checkpoints.submission)
app.command("export")(checkpoints.export)
app.command("import")(importing.import_weights)
app.command("doctor")(doctor.doctor)
app.add_typer(language.app, name="language")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"neurozoo {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Decode speech from brain recordings, and compare decoders."""


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal that cannot show Chinese
    with warnings.catch_warnings():
        show_other_warning = warnings.showwarning

        def show_warning(
            message: Warning | str,
            category: type[Warning],
            filename: str,
            lineno: int,
            file: TextIO | None = None,
            line: str | None = None,
        ) -> None:
            if issubclass(category, NeurozooWarning):
                typer.echo(f"Warning: {message}", err=True)
            else:
                show_other_warning(message, category, filename, lineno, file, line)

        warnings.showwarning = show_warning
        try:
            app(arguments, prog_name="neurozoo")
        except (NeurozooError, OSError) as error:
            typer.echo(f"Error: {error}", err=True)
            sys.exit(2)
