"""`neurozoo train`, `predict`, `submission` and `export`."""

import json
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from neurozoo.cli.options import (
    Architecture,
    Assignments,
    Audio,
    Device,
    Electrodes,
    Events,
    Preprocess,
    RecipeData,
    Subject,
    Window,
    check_inputs,
    drop_unset,
    parse_assignments,
)
from neurozoo.cli.printing import announce, save_frame
from neurozoo.errors import NeurozooError, listing

if TYPE_CHECKING:
    from neurozoo.settings import Json

Checkpoints = Annotated[
    list[str], typer.Argument(help="One or more checkpoints. Each is a catalogue name, a folder or hf:owner/name.")
]


def train(
    source: Annotated[str, typer.Argument(help="A recipe, a recording, prepared trials or a BIDS root.")],
    out: Annotated[Path, typer.Option(help="The folder for the checkpoint.")],
    decoder: Annotated[
        str | None, typer.Option(help="A decoder, or a checkpoint to fine-tune. The default is eegnet.")
    ] = None,
    target: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The column to decode. You can repeat this option.")
    ] = None,
    data: RecipeData = None,
    events: Events = None,
    electrodes: Electrodes = None,
    audio: Audio = None,
    window: Window = None,
    preprocess: Preprocess = None,
    score: Annotated[bool, typer.Option(help="First score the decoder on held-out folds, for the model card.")] = True,
    device: Device = "auto",
    devices: Annotated[int, typer.Option(min=1, help="How many GPUs, or CPU processes, share the last fit.")] = 1,
    assignments: Assignments = None,
) -> None:
    """Train one decoder on all the data, and save it as a checkpoint."""
    announce(f"Reading {source} to train on it")
    from neurozoo.api.startup.sources import check_train

    reading = drop_unset(events=events, electrodes=electrodes, audio=audio, window=window, preprocess=preprocess)
    settings = drop_unset(target=target or None) | parse_assignments(assignments)
    check_train(source, data, decoder, settings)

    from neurozoo.api.train import train as train_and_save
    from neurozoo.training.processes import process_rank

    command = _command_for_card(source, data, decoder, reading, settings)
    scores = train_and_save(
        source,
        out,
        data=data,
        decoder=decoder,
        reading=reading,
        settings=settings,
        score=score,
        command=command,
        device=device,
        devices=devices,
    )
    for name, value in scores.items():
        typer.echo(f"{name}: {value}")
    if not process_rank():  # with several devices, this command runs in each process
        typer.echo(f"Saved in {out}.")


def _command_for_card(source: str, data: Path | None, decoder: str | None, reading: "Json", settings: "Json") -> str:
    """The command as the model card shows it. A card may be shared, so whatever could name a patient is left out."""
    shown = ["neurozoo", "train", "DATA" if Path(source).exists() else Path(source).name]
    if data:
        shown += ["--data", "DATA"]
    if decoder:
        shown += ["--decoder", Path(decoder).name]
    for key, value in reading.items():
        if key == "window":
            shown += ["--window", *map(str, value)]
        else:
            shown += [f"--{key}", value if key == "preprocess" else key.upper()]
    for key, value in settings.items():
        text = json.dumps(value, ensure_ascii=False)
        private = re.search(r"subject|root|recording|[/\\]|\.[A-Za-z]\w*\"", f"{key}={text}")
        shown += ["--set", f"{key}={'...' if private else text}"]
    return shlex.join([*shown, "--out", "FOLDER"])


def predict(
    checkpoints: Checkpoints,
    recording: Annotated[Path, typer.Argument(help="A recording, MNE Epochs or prepared trials.")],
    events: Events = None,
    electrodes: Electrodes = None,
    subject: Subject = None,
    architecture: Architecture = None,
    out: Annotated[Path | None, typer.Option(help="The CSV file to write. Without it, the table is printed.")] = None,
    device: Device = "cpu",
    assignments: Assignments = None,
) -> None:
    """Write each trial's probabilities, or its sentence, as CSV. Several checkpoints act as an ensemble."""
    announce(f"Loading {listing(checkpoints)} to decode {recording}")
    check_inputs(checkpoints, recording)

    from neurozoo.api.predict import prediction_table
    from neurozoo.io.writing import csv_text
    from neurozoo.pretrained.loading import load_pretrained

    options = parse_assignments(assignments, ("events", "subject", "path", "ensemble", "data"))
    options |= drop_unset(electrodes=electrodes)
    ensemble = load_pretrained(checkpoints, architecture, device=device)
    table = prediction_table(ensemble, recording, events, subject, **options)
    if out is None:
        typer.echo(csv_text(table), nl=False)
    else:
        save_frame(table, out, [recording, events, electrodes])
        typer.echo(f"Wrote {len(table)} rows to {out}.")


def submission(
    benchmark: Annotated[
        str, typer.Argument(help="brain_to_text_24, brain_to_text_25, libribrain, libribrain_phonemes or neuroprobe.")
    ],
    checkpoints: Annotated[
        list[str], typer.Argument(help="The checkpoints. For neuroprobe, give the folder of a finished sweep.")
    ],
    out: Annotated[Path, typer.Option(help="The submission file to write. For neuroprobe, it is a folder.")],
    data: Annotated[
        Path | None, typer.Option(help="The folder of the benchmark's data. neuroprobe needs none.")
    ] = None,
    assignments: Assignments = None,
    language_model: Annotated[
        str | None, typer.Option(help="A checkpoint or an ARPA file to search words with, in place of the decoder's.")
    ] = None,
    rescore: Annotated[
        str | None, typer.Option(help="A causal or masked language model on this machine, to rescore sentences.")
    ] = None,
    architecture: Architecture = None,
    device: Device = "auto",
) -> None:
    """Decode a benchmark's hold-out, and write its submission file. Nothing is uploaded."""
    details = parse_assignments(assignments, reserved=("sweep_folder", "out"))
    if benchmark == "neuroprobe":
        _neuroprobe_submission(checkpoints, out, details)
        return
    if data is None or details:
        raise NeurozooError(f"The submission for {benchmark} needs --data, the folder of its data, and takes no --set.")
    announce(f"Loading {listing(checkpoints)} to decode the hold-out of {benchmark}")
    check_inputs(checkpoints)

    from neurozoo.api.submission import write_submission

    count = write_submission(benchmark, checkpoints, data, out, architecture, device, language_model, rescore)
    typer.echo(f"Wrote {count} {'sentences' if benchmark.startswith('brain_to_text') else 'rows'} to {out}.")


def _neuroprobe_submission(sweeps: list[str], out: Path, details: dict[str, object]) -> None:
    announce(f"Reading the results in {listing(sweeps)}")
    from neurozoo.api.neuroprobe_submission import write_neuroprobe_submission

    folder, missing = [write_neuroprobe_submission(sweep, out, **details) for sweep in sweeps][-1]
    typer.echo(f"Wrote {folder}.")
    if missing:
        typer.echo(f"Before you submit it, write {listing(missing)} there, as Neuroprobe's SUBMIT.md describes.")


def export(
    checkpoint: Annotated[str, typer.Argument(help="A catalogue name, a folder or hf:owner/name.")],
    out: Annotated[Path, typer.Option(help="A file ending in .onnx, or in .pt2 for torch.export.")],
    subject: Subject = None,
    architecture: Architecture = None,
) -> None:
    """Export a decoder's network, and check the file against it."""
    announce(f"Exporting {checkpoint}")
    check_inputs([checkpoint])

    from neurozoo.pretrained.export import export
    from neurozoo.pretrained.loading import load_signal_decoder

    difference = export(load_signal_decoder(checkpoint, architecture), out, subject)
    typer.echo(
        f"Wrote {out}. Its probabilities are within {difference:.1g} of the decoder's. It takes preprocessed trials."
    )
