"""`neurozoo download`."""

from pathlib import Path
from typing import Annotated

import typer

from neurozoo.cli.options import Assignments, parse_assignments
from neurozoo.cli.printing import announce


def download(
    name: Annotated[str, typer.Argument(help="A public data set, such as duin.")],
    folder: Annotated[Path, typer.Argument(help="Where to keep it. Give this folder to `neurozoo bench` as --data.")],
    assignments: Assignments = None,
) -> None:
    """Show a public data set's licence, and download it. If it is interrupted, the same command goes on from there."""
    announce(f"Looking up the files of {name}")
    from neurozoo.datasets import download_dataset

    try:
        root = download_dataset(name, folder, **parse_assignments(assignments))
    except KeyboardInterrupt:
        typer.echo("Interrupted. What has arrived is kept. Run the same command to get the rest.", err=True)
        raise typer.Exit(130) from None
    typer.echo(f"{name} is in {root}.")
