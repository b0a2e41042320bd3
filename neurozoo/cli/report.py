"""`neurozoo report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folders: Annotated[list[Path], typer.Argument(help="The folders of sweeps. Several must share their splits.")],
    out: Annotated[Path | None, typer.Option(help="The folder for the report. Default: a lone sweep's own.")] = None,
    export: Annotated[
        list[str] | None, typer.Option(help="Tables as md or tex, figures as svg, pdf or png: md,pdf.")
    ] = None,
    test: Annotated[str, typer.Option(help="wilcoxon, t or permutation.")] = "wilcoxon",
    metric: Annotated[str | None, typer.Option(help="What to rank and test by. Default: the recipe's.")] = None,
) -> None:
    """Rebuild or merge reports, and export their tables and figures."""
    from neurozoo.report.files import write_report

    page = write_report(folders, out, export=export or (), test=test, metric=metric)
    typer.echo(f"See {page}" + (f" and {page.with_name('export')}." if export else "."))
