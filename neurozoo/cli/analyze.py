"""`neurozoo analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from neurozoo.cli.options import (
    Assignments,
    Audio,
    Electrodes,
    Events,
    Preprocess,
    RecipeData,
    Window,
    drop_unset,
    parse_assignments,
)
from neurozoo.cli.printing import announce, print_frame
from neurozoo.errors import listing

_ANALYSIS_HELP = (
    "The analysis to run. For trials, choose channel_contribution, speaking_listening, implants, topography, "
    "shaft_power, speech_levels or audio_confusion. For a table of channels, choose contribution_tiers, "
    "shared_channels, hemispheres or contacts. For the folder of a sweep, choose scores, class_accuracy, confusion, "
    "candidate_errors or candidate_gains. For a recording, choose acoustic_contamination. "
    "For a MIBRAIN decoder, choose region_contribution, region_collaboration, imputation_correlation or "
    "imputed_decoding."
)


def analyze(
    analysis: Annotated[str, typer.Argument(help=_ANALYSIS_HELP)],
    source: Annotated[
        str, typer.Argument(help="A recording, prepared trials, a BIDS root, a recipe's data, a table, or a sweep.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the table and the figure.")] = Path("analyses"),
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="The column that channel_contribution decodes. You can repeat this option."
        ),
    ] = None,
    checkpoint: Annotated[str | None, typer.Option(help="The decoder, for the analyses of MIBRAIN.")] = None,
    figure: Annotated[str, typer.Option(help="The format of the figure: svg, pdf or png.")] = "svg",
    data: RecipeData = None,
    events: Events = None,
    electrodes: Electrodes = None,
    audio: Audio = None,
    window: Window = None,
    preprocess: Preprocess = None,
    assignments: Assignments = None,
) -> None:
    """Run one of the papers' analyses, and write its table and figure."""
    announce(f"Running the analysis {analysis} on {source}")
    from neurozoo.api.analyze import analyze

    reading = drop_unset(events=events, electrodes=electrodes, audio=audio, window=window, preprocess=preprocess)
    settings = drop_unset(target=target or None) | parse_assignments(assignments)
    summary, paths = analyze(
        analysis, source, out, reading=reading, settings=settings, data=data, checkpoint=checkpoint, figure=figure
    )
    print_frame(summary)
    typer.echo(f"See {listing(paths, 4)}.")
