"""`neurozoo language`."""

from pathlib import Path
from typing import Annotated

import typer

from neurozoo.cli.options import Assignments, Device, drop_unset, parse_assignments
from neurozoo.cli.printing import announce, print_frame
from neurozoo.errors import NeurozooError, listing

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Train language models, and decode sentences.")

Corpus = Annotated[Path, typer.Argument(help="A text file of Chinese sentences.")]


@app.command()
def train(
    text: Annotated[
        Path, typer.Argument(help="A text file of Chinese or English sentences, or an ARPA file of English words.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the model.")],
    words: Annotated[
        Path | None,
        typer.Option(help="A word list. Each line has a word, and perhaps its count (Chinese) or phonemes (English)."),
    ] = None,
    card: Annotated[
        Path | None, typer.Option(help="A text file for the model card, with the data's origin and licence.")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Train an n-gram model on a CPU, or convert one from the ARPA format."""
    announce(f"Making a language model from {text}")
    from neurozoo.checkpoints.folder import check_destination
    from neurozoo.io.text import read_text
    from neurozoo.language.text_training import train_from_file

    check_destination(out)
    credit = read_text(card, 1_000_000) if card else ""
    decoder, summary = train_from_file(text, words, parse_assignments(assignments, ("text", "words")))
    decoder.save_pretrained(out, credit)
    typer.echo(f"Saved {summary} in {out}.")


@app.command("post-train")
def post_train(
    text: Corpus,
    out: Annotated[
        Path, typer.Option(help="The folder for the stages. If you run the command again, it goes on from there.")
    ],
    model: Annotated[
        str, typer.Option(help="The model to start from: a folder, a GGUF file or a hub id.")
    ] = "Qwen/Qwen2.5-7B-Instruct",
    download: Annotated[bool, typer.Option("--download", help="Fetch the model from the hub.")] = False,
    device: Device = "auto",
    devices: Annotated[int, typer.Option(min=1, help="How many GPUs share the work.")] = 1,
    assignments: Assignments = None,
) -> None:
    """Post-train a causal language model as the brain-to-text paper does: translation, ranking, correction."""
    announce(f"Loading {model} to post-train it on {text}")
    from neurozoo.language import PostTraining, post_train

    settings, trainer = parse_assignments(assignments), {"devices": devices, "enable_progress_bar": True}
    encoding = settings.pop("encoding", None)
    PostTraining(**settings)  # it refuses a name that is not a setting, such as another argument of `post_train`
    folder = post_train(
        text, out, model, download=download, device=device, trainer=trainer, encoding=encoding, **settings
    )
    typer.echo(f"Done. Decode with: --decoder llm --model {folder}")


@app.command()
def decode(
    tables: Annotated[
        list[Path],
        typer.Argument(
            help="The tables of probabilities: of CTC frames, or else of initials, finals and optionally tones."
        ),
    ],
    decoder: Annotated[
        str, typer.Option(help="The sentence decoder: ngram, ime, llm, remote, or ctc for frames.")
    ] = "ngram",
    model: Annotated[
        str | None,
        typer.Option(
            help="The decoder's model. The default is sentence.mandarin, or sentence.english for English frames."
        ),
    ] = None,
    n_best: Annotated[int, typer.Option(help="How many of the best readings to give for each sentence.")] = 1,
    words: Annotated[
        Path | None,
        typer.Option(help="A word list to use in place of the open lexicon. With ngram, it is only for frames."),
    ] = None,
    tones: Annotated[bool, typer.Option("--tones", help="Use the tones of a table with a `target` column.")] = False,
    checkpoints: Annotated[
        list[str] | None,
        typer.Option(
            "--checkpoint",
            metavar="CHECKPOINT",
            help="Take the calibration from this classifier, and not from the tables. You can repeat this option.",
        ),
    ] = None,
    calibrate: Annotated[bool, typer.Option(help="Apply the classifiers' calibration, for ngram.")] = True,
    out: Annotated[Path | None, typer.Option(help="Also write the sentences to this CSV file.")] = None,
    assignments: Assignments = None,
) -> None:
    """Turn tables of probabilities, with a row per frame or per character, into sentences."""
    announce(f"Decoding the sentences of {listing(tables)}")
    from neurozoo.language.frame_files import decode_frame_files, holds_frames
    from neurozoo.language.probability_files import decode_files

    settings = parse_assignments(assignments, ("name",)) | drop_unset(model=model or None)
    if decoder == "ctc" or (decoder == "ngram" and not tones and holds_frames(tables[0])):
        if checkpoints:
            raise NeurozooError("--checkpoint gives the calibration of a classifier, and frames are not calibrated.")
        sentences = decode_frame_files(tables, settings, n_best, words)
    else:
        sentences, note = decode_files(tables, decoder, settings, n_best, words, tones, checkpoints or (), calibrate)
        typer.echo(note, err=True)
    print_frame(sentences, out, inputs=tables)
