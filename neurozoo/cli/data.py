"""`neurozoo inspect`, `prepare` and `simulate`."""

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
from neurozoo.cli.printing import announce, print_table
from neurozoo.errors import listing


def inspect(
    recording: Annotated[Path, typer.Argument(help="A recording in any format that neurozoo reads.")],
    events: Events = None,
    electrodes: Electrodes = None,
    window: Window = None,
    picture: Annotated[
        Path | None, typer.Option(help="Also draw the channels, the spectrum and the events in this PNG, SVG or PDF.")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Print what neurozoo finds in a recording, and what it decides for you: channels, gaps, events, dropped trials."""
    announce(f"Reading {recording}")
    from neurozoo.io.inspection import describe, inspect_recording

    if picture is not None:
        from neurozoo.report.recording_picture import recording_picture
        from neurozoo.report.style import check_figure_path, save_figure

        check_figure_path(picture)
    options = drop_unset(window=window) | parse_assignments(assignments)
    inspection = inspect_recording(recording, events, electrodes, **options)
    print_table(["recording", str(recording)], list(describe(inspection).items()))
    if inspection.decisions:
        print_table(["topic", "what was decided for you"], inspection.decisions)
    if picture is not None:
        save_figure(recording_picture(inspection), picture)
        typer.echo(f"The picture is in {picture}.")


def prepare(
    source: Annotated[str, typer.Argument(help="A recipe, a recording or a BIDS root.")],
    data: RecipeData = None,
    events: Events = None,
    electrodes: Electrodes = None,
    audio: Audio = None,
    window: Window = None,
    preprocess: Preprocess = None,
    out: Annotated[Path | None, typer.Option(help="Also save the trials here, for `bench --data`.")] = None,
    assignments: Assignments = None,
) -> None:
    """Read, preprocess and cut trials into the cache."""
    announce(f"Preparing the trials of {source}")
    from neurozoo.api.startup.sources import check_prepare

    settings = parse_assignments(assignments)
    check_prepare(source, data, settings)

    from neurozoo.api.prepare import HEADER, prepare_cohorts, summarise_cohort
    from neurozoo.storage import cache_root

    reading = drop_unset(events=events, electrodes=electrodes, audio=audio, window=window, preprocess=preprocess)
    cohorts = prepare_cohorts(source, data, reading, settings, out)
    for cohort in cohorts:
        print_table(HEADER, summarise_cohort(cohort))
    typer.echo(f"Cached in {cache_root()}." + (f" Saved in {out}." if out else ""))


def simulate(
    recipe: Annotated[str, typer.Argument(help="A recipe that is written for the simulator.")],
    out: Annotated[Path, typer.Option(help="A new folder for the recordings.")],
    trial: Annotated[bool, typer.Option("--trial", help="Simulate as little as a trial run does.")] = False,
    assignments: Assignments = None,
) -> None:
    """Write a recipe's simulated recordings as a BIDS root, to practise on in place of your own."""
    announce(f"Simulating the recordings of {recipe}")
    from neurozoo.api.prepare import simulate_recipe

    simulator = simulate_recipe(recipe, out, parse_assignments(assignments), trial)
    typer.echo(f"Saved the simulated recordings of {listing(simulator.subjects)} in {out}.")
