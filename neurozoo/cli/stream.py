"""`neurozoo stream`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from neurozoo.cli.checkpoints import Checkpoints
from neurozoo.cli.options import (
    Architecture,
    Assignments,
    Device,
    Electrodes,
    Events,
    Subject,
    check_inputs,
    parse_assignments,
)
from neurozoo.cli.printing import announce
from neurozoo.errors import NeurozooError, listing

if TYPE_CHECKING:
    from neurozoo.online import Prediction


def stream(
    checkpoints: Checkpoints,
    lsl: Annotated[str | None, typer.Option(help="The name of an LSL stream.")] = None,
    markers: Annotated[str | None, typer.Option(help="The name of an LSL marker stream.")] = None,
    replay: Annotated[Path | None, typer.Option(help="A recording to play in place of a live stream.")] = None,
    events: Events = None,
    every: Annotated[float | None, typer.Option(help="Slide the window by this many seconds, without markers.")] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option("--label", metavar="LABEL", help="Decode only at this marker. You can repeat this option."),
    ] = None,
    sentence: Annotated[bool, typer.Option("--sentence", help="Print the sentence so far.")] = False,
    language_model: Annotated[str, typer.Option(help="The n-gram model for --sentence.")] = "sentence.mandarin",
    calibrate: Annotated[bool, typer.Option(help="Apply the checkpoints' calibration for --sentence.")] = True,
    pause: Annotated[
        float, typer.Option(help="A pause of this many seconds between markers starts a new sentence.")
    ] = 5,
    electrodes: Electrodes = None,
    subject: Subject = None,
    session: Annotated[
        str | None, typer.Option(help="For a decoder of sentences, the session whose input layer is used.")
    ] = None,
    architecture: Architecture = None,
    out: Annotated[Path | None, typer.Option(help="A new CSV file, written as the session goes.")] = None,
    device: Device = "cpu",
    assignments: Assignments = None,
) -> None:
    """Decode a live stream or a replayed file, with the checkpoints side by side. Ctrl-C ends it."""
    if (lsl is None) == (replay is None) or (lsl and events) or (replay and markers):
        raise NeurozooError(
            "Give either --lsl NAME or --replay FILE. --markers goes only with --lsl, and --events only with --replay."
        )
    announce(f"Loading {listing(checkpoints)} to decode {replay or lsl}")
    check_inputs(checkpoints, replay)

    from neurozoo import online
    from neurozoo.language.calibration import SWITCHED_OFF, calibration_note
    from neurozoo.online.log import logged
    from neurozoo.pretrained.loading import load_pretrained, load_signal_decoder
    from neurozoo.settings import checked_arguments

    decoders = {name: load_signal_decoder(name, architecture, device=device) for name in checkpoints}
    gives_sentences = any(decoder.gives_sentences for decoder in decoders.values())
    sentences = load_pretrained(language_model) if sentence and not gives_sentences else None
    options = parse_assignments(assignments, ("events", "recording", "trigger", "name", "markers"))
    options["electrodes"] = electrodes
    source: online.Source
    if replay is not None:
        reading = next(iter(decoders.values())).task.reading
        source = online.Replay(
            replay, events, trigger=reading and reading.trigger, **checked_arguments("setting", online.Replay, options)
        )
    else:
        source = online.LSLStream(str(lsl), markers, **checked_arguments("setting", online.LSLStream, options))
    live = online.Session(
        decoders, source, every=every, labels=labels, sentences=sentences, pause=pause, subject=subject, session=session
    )
    if any(decoder.task.simulated for decoder in decoders.values()):
        typer.echo("Trained on simulated data: this shows the workflow, and will not decode a real brain.", err=True)
    if sentences is not None and calibrate:
        typer.echo(calibration_note({kind: live.calibration.get(kind) for kind in ("initial", "final")}), err=True)
    elif sentences is not None:
        live.calibration = {}
        typer.echo(SWITCHED_OFF, err=True)
    try:
        for item in logged(live, out):
            if isinstance(item, online.Notice):
                typer.echo(f"{item.time:9.2f} s  {item.message}", err=True)
            else:
                typer.echo(_format_prediction(item, with_names=len(decoders) > 1))
    except KeyboardInterrupt:
        typer.echo("Stopped.", err=True)


def _format_prediction(prediction: "Prediction", with_names: bool) -> str:
    parts = []
    for (name, target), probabilities in prediction.probabilities.items():
        heading = f"{name} {target}" if with_names else target
        likeliest = ", ".join(f"{label} {value:.2f}" for label, value in probabilities.nlargest(3).items())
        parts.append(f"{heading}: {likeliest}")
    marker = f"[{prediction.label}]  " if prediction.label else ""
    if prediction.decoder is not None:
        name = f"{prediction.decoder}: " if with_names else ""
        return f"{prediction.onset:9.2f} s  {marker}{name}{prediction.sentence}" + ("" if prediction.final else " ...")
    return f"{prediction.onset:9.2f} s  {marker}" + (prediction.sentence or "  |  ".join(parts))
