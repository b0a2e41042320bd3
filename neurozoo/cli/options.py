"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from neurozoo.errors import NeurozooError

if TYPE_CHECKING:
    from neurozoo.settings import Json

Events = Annotated[
    str | None, typer.Option(help="Where the events are: an events file, a trigger channel or a BCI2000 state.")
]
Electrodes = Annotated[Path | None, typer.Option(help="The file of the electrode table.")]
Audio = Annotated[
    str | None, typer.Option(help="The sound that was recorded with the signals: a sound file or a channel.")
]
Window = Annotated[
    tuple[float, float] | None, typer.Option(help="The start and stop of a trial, in seconds after each onset.")
]
Preprocess = Annotated[
    str | None,
    typer.Option(help="The preprocessing: high_gamma, broadband or mibrain. For live use, give causal,high_gamma."),
]
RecipeData = Annotated[Path | None, typer.Option(help="The folder of the data set, if the source is a recipe.")]
Subject = Annotated[
    str | None, typer.Option(help="The subject of the recording, if the decoder was trained on several implants.")
]
Architecture = Annotated[
    str | None, typer.Option(help="If the checkpoint is of your own network, say where its code is, as file.py:MyNet.")
]
Device = Annotated[str, typer.Option(help="The device to compute on: auto, cpu, cuda or mps.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting or a recipe's key. You can repeat this option."),
]


def parse_assignments(assignments: list[str] | None, reserved: tuple[str, ...] = ()) -> "Json":
    """The settings from `--set`. The `reserved` names are refused, because the command fills them in itself."""
    from neurozoo.sweep.recipe.files import parse_assignment

    settings = dict(map(parse_assignment, assignments or []))
    for key in settings:
        if key in reserved:
            raise NeurozooError(f"{key!r} is not for --set in this command. See --help for the command's own options.")
    return settings


def check_inputs(checkpoints: list[str], recording: Path | None = None) -> None:
    """Refuse a checkpoint or a recording that is not there, before torch is imported. Nothing is downloaded."""
    from neurozoo.api.startup.sources import check_checkpoints, check_recording

    check_checkpoints(checkpoints)
    if recording is not None:
        check_recording(recording)


def drop_unset(**options: object) -> "Json":
    """The options that the user gave, so that the others keep the library's defaults."""
    return {name: value for name, value in options.items() if value is not None}
