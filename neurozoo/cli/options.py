"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Events = Annotated[str | None, typer.Option(help="An events file, a trigger channel or a BCI2000 state.")]
Electrodes = Annotated[Path | None, typer.Option(help="An electrode table.")]
Subject = Annotated[str | None, typer.Option(help="Whose recording it is, for a decoder of several implants.")]
Architecture = Annotated[str | None, typer.Option(help="file.py:MyNet, for a checkpoint of a network of your own.")]
Device = Annotated[str, typer.Option(help="auto, cpu, cuda or mps.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting or a recipe's key. Repeatable.")
]


def parsed(assignments: list[str] | None) -> dict[str, Any]:
    from neurozoo.sweep.recipe_files import parse_assignment

    return dict(map(parse_assignment, assignments or []))
