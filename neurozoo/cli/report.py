"""`neurozoo report`."""

from pathlib import Path
from typing import Annotated

import typer

from neurozoo.cli.printing import announce
from neurozoo.errors import listing


def report(
    folders: Annotated[
        list[Path], typer.Argument(help="The folders of the sweeps. To be merged, they must have used the same splits.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the report. With one sweep, the default is that sweep's folder.")
    ] = None,
    export: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FORMATS",
            help="Export the tables as md or tex, and the figures as svg, pdf or png. Example: md,pdf.",
        ),
    ] = None,
    test: Annotated[str, typer.Option(help="The statistical test: wilcoxon, t or permutation.")] = "wilcoxon",
    metric: Annotated[
        str | None, typer.Option(help="The metric to rank and test by. The default is the recipe's metric.")
    ] = None,
) -> None:
    """Rebuild or merge reports, and export their tables and figures."""
    announce(f"Writing the report of {listing(folders)}")
    from neurozoo.report.files import write_report

    page = write_report(folders, out, export=export or (), test=test, metric=metric)
    typer.echo(f"See {page}" + (f" and {page.with_name('export')}." if export else "."))
