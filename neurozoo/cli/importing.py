"""`neurozoo import`."""

from pathlib import Path
from typing import Annotated

import typer

from neurozoo.cli.options import Assignments, parse_assignments
from neurozoo.errors import NeurozooError


def import_weights(
    name: Annotated[str, typer.Argument(help="The network: duin, brainbert or b2t25_gru.")],
    file: Annotated[Path, typer.Argument(help="The authors' own file of weights.")],
    out: Annotated[Path, typer.Option(help="The folder to save the checkpoint in.")],
    assignments: Assignments = None,
) -> None:
    """Turn the weights that a paper's authors published into a checkpoint. Nothing in their file is executed."""
    from neurozoo.checkpoints.folder import check_destination
    from neurozoo.pretrained.published.registry import import_weights

    options = parse_assignments(assignments, reserved=("name", "path"))
    check_destination(out)
    if not file.expanduser().is_file():
        raise NeurozooError(f"{file} is not a file. Give the authors' own file of weights.")
    decoder = import_weights(name, file, **options)
    decoder.save_pretrained(out, command=f"neurozoo import {name} FILE --out FOLDER")
    card = decoder.card
    for line in filter(None, [card.description, card.note, f"Credit: {card.data}", f"Licence: {card.licence}"]):
        typer.echo(line)
    typer.echo(f"Saved in {out}.")
