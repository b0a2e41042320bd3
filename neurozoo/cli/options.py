"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from neurozoo.errors import NeurozooError

Events = Annotated[str | None, typer.Option(help="An events file, a trigger channel or a BCI2000 state.")]
Electrodes = Annotated[Path | None, typer.Option(help="An electrode table.")]
Audio = Annotated[str | None, typer.Option(help="A sound file, or a channel, recorded alongside.")]
Window = Annotated[tuple[float, float] | None, typer.Option(help="Start and stop, in seconds after each onset.")]
Preprocess = Annotated[
    str | None, typer.Option(help="high_gamma, broadband or mibrain; for live use, causal,high_gamma.")
]
RecipeData = Annotated[Path | None, typer.Option(help="For a recipe: its data set's folder.")]
Subject = Annotated[str | None, typer.Option(help="Whose recording it is, for a decoder of several implants.")]
Architecture = Annotated[str | None, typer.Option(help="file.py:MyNet, for a checkpoint of a network of your own.")]
Device = Annotated[str, typer.Option(help="auto, cpu, cuda or mps.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting or a recipe's key. Repeatable.")
]


def parsed(assignments: list[str] | None, taken: tuple[str, ...] = ()) -> dict[str, Any]:
    """`taken` are names that the command fills in itself."""
    from neurozoo.sweep.recipe.files import parse_assignment

    settings = dict(map(parse_assignment, assignments or []))
    for key in settings.keys() & set(taken):
        raise NeurozooError(f"{key!r} is not for --set here. See --help for the command's own options.")
    return settings


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
