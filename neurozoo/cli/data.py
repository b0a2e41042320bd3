"""`neurozoo inspect` and `neurozoo prepare`."""

from pathlib import Path
from typing import Annotated

import typer

from neurozoo.cli.options import Assignments, Electrodes, Events, parsed
from neurozoo.cli.printing import print_table


def inspect(
    recording: Annotated[Path, typer.Argument(help="A recording in any format that neurozoo reads.")],
    events: Events = None,
    electrodes: Electrodes = None,
    assignments: Assignments = None,
) -> None:
    """Print what is understood of a recording: rate, shafts, gaps, suspect channels and events."""
    from neurozoo.io.inspection import describe_recording

    lines = describe_recording(recording, events, electrodes, **parsed(assignments))
    print_table(["recording", str(recording)], list(lines.items()))


def prepare(
    source: Annotated[str, typer.Argument(help="A recipe, a recording or a BIDS root.")],
    data: Annotated[Path | None, typer.Option(help="For a recipe: its data set's folder.")] = None,
    events: Events = None,
    electrodes: Electrodes = None,
    audio: Annotated[str | None, typer.Option(help="A sound file, or a channel, recorded alongside.")] = None,
    window: Annotated[
        tuple[float, float] | None, typer.Option(help="Start and stop, in seconds after each onset.")
    ] = None,
    preprocess: Annotated[str | None, typer.Option(help="A preset: high_gamma, broadband or mibrain.")] = None,
    out: Annotated[Path | None, typer.Option(help="Also save the trials here, for `bench --data`.")] = None,
    assignments: Assignments = None,
) -> None:
    """Read, preprocess and cut trials into the cache."""
    from neurozoo.storage import cache_root
    from neurozoo.sweep.preparation import HEADER, prepared, summary

    reading = {"events": events, "electrodes": electrodes, "audio": audio, "window": window, "preprocess": preprocess}
    cohorts = prepared(source, data, {k: v for k, v in reading.items() if v is not None}, parsed(assignments), out)
    for cohort in cohorts:
        print_table(HEADER, summary(cohort))
    typer.echo(f"Cached in {cache_root()}." + (f" Saved in {out}." if out else ""))
