"""`neurozoo analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from neurozoo.cli.options import Assignments, Audio, Electrodes, Events, Preprocess, RecipeData, Window, given, parsed
from neurozoo.cli.printing import print_frame
from neurozoo.errors import listing

_NAMES = (
    "Of trials: channel_contribution, speaking_listening, shaft_power, topography. Of a table of channels: "
    "hemispheres, contacts. Of a recording: acoustic_contamination. Of MIBRAIN: region_contribution, "
    "region_collaboration, imputation_correlation, imputed_decoding."
)


def analyze(
    analysis: Annotated[str, typer.Argument(help=_NAMES)],
    source: Annotated[
        str, typer.Argument(help="A recording, prepared trials, a BIDS root, a recipe's data, or a table.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the table and the figure.")] = Path("analyses"),
    target: Annotated[list[str] | None, typer.Option(help="For channel_contribution: a column. Repeatable.")] = None,
    checkpoint: Annotated[str | None, typer.Option(help="For MIBRAIN's analyses: the decoder.")] = None,
    figure: Annotated[str, typer.Option(help="svg, pdf or png.")] = "svg",
    data: RecipeData = None,
    events: Events = None,
    electrodes: Electrodes = None,
    audio: Audio = None,
    window: Window = None,
    preprocess: Preprocess = None,
    assignments: Assignments = None,
) -> None:
    """Run one of the papers' analyses, and write its table and figure."""
    from neurozoo.api.analyze import analyze

    reading = given(events=events, electrodes=electrodes, audio=audio, window=window, preprocess=preprocess)
    settings = given(target=target or None) | parsed(assignments)
    summary, paths = analyze(
        analysis, source, out, reading=reading, settings=settings, data=data, checkpoint=checkpoint, figure=figure
    )
    print_frame(summary)
    typer.echo(f"See {listing(paths, 4)}.")
