"""`neurozoo inspect` and `neurozoo prepare`."""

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
from neurozoo.cli.printing import print_table


def inspect(
    recording: Annotated[Path, typer.Argument(help="A recording in any format that neurozoo reads.")],
    events: Events = None,
    electrodes: Electrodes = None,
    assignments: Assignments = None,
) -> None:
    """Print what neurozoo finds in a recording: the sampling rate, shafts, gaps, suspect channels and events."""
    from neurozoo.io.inspection import describe_recording

    lines = describe_recording(recording, events, electrodes, **parse_assignments(assignments))
    print_table(["recording", str(recording)], list(lines.items()))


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
    from neurozoo.api.prepare import HEADER, prepare_cohorts, summarise_cohort
    from neurozoo.storage import cache_root

    reading = drop_unset(events=events, electrodes=electrodes, audio=audio, window=window, preprocess=preprocess)
    cohorts = prepare_cohorts(source, data, reading, parse_assignments(assignments), out)
    for cohort in cohorts:
        print_table(HEADER, summarise_cohort(cohort))
    typer.echo(f"Cached in {cache_root()}." + (f" Saved in {out}." if out else ""))
