"""`neurozoo language`."""

from pathlib import Path
from typing import Annotated

import typer

from neurozoo.cli.options import Assignments, Device, parsed
from neurozoo.cli.printing import print_frame

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Train language models, and decode sentences.")

Corpus = Annotated[Path, typer.Argument(help="A text file of Chinese sentences.")]


@app.command()
def train(
    text: Corpus,
    out: Annotated[Path, typer.Option(help="The folder for the model.")],
    words: Annotated[Path | None, typer.Option(help="A word list: a word per line, then perhaps its count.")] = None,
    card: Annotated[Path | None, typer.Option(help="Text for the model card: the data's origin and licence.")] = None,
    assignments: Assignments = None,
) -> None:
    """Train an n-gram model for the joint search, on a CPU."""
    from neurozoo.checkpoints.folder import check_destination
    from neurozoo.io.text import read_text
    from neurozoo.language import NgramDecoder

    check_destination(out)
    credit = read_text(card, 1_000_000) if card else ""
    decoder = NgramDecoder.train(text, words, **parsed(assignments, ("text", "words")))
    decoder.save_pretrained(out, credit)
    typer.echo(f"Saved {len(decoder.model.tokens) - 1:,} n-grams from {decoder.about['clauses']:,} clauses in {out}.")


@app.command("post-train")
def post_train(
    text: Corpus,
    out: Annotated[Path, typer.Option(help="The folder for the stages. The same command goes on from there.")],
    model: Annotated[str, typer.Option(help="A folder, a GGUF file or a hub id.")] = "Qwen/Qwen2.5-7B-Instruct",
    download: Annotated[bool, typer.Option("--download", help="Fetch the model from the hub.")] = False,
    device: Device = "auto",
    devices: Annotated[int, typer.Option(min=1, help="How many GPUs share the work.")] = 1,
    assignments: Assignments = None,
) -> None:
    """Post-train a causal language model as the brain-to-text paper does: translation, ranking, correction."""
    from neurozoo.language import PostTraining, post_train

    settings, trainer = parsed(assignments), {"devices": devices, "enable_progress_bar": True}
    encoding = settings.pop("encoding", None)
    PostTraining(**settings)
    folder = post_train(
        text, out, model, download=download, device=device, trainer=trainer, encoding=encoding, **settings
    )
    typer.echo(f"Done. Decode with: --decoder llm --model {folder}")


@app.command()
def decode(
    tables: Annotated[list[Path], typer.Argument(help="Probabilities of initials, of finals, and perhaps of tones.")],
    decoder: Annotated[str, typer.Option(help="ngram, ime, llm or remote.")] = "ngram",
    model: Annotated[str | None, typer.Option(help="The decoder's model. For ngram, sentence.mandarin.")] = None,
    n_best: Annotated[int, typer.Option(help="How many sentences to give for each.")] = 1,
    words: Annotated[
        Path | None, typer.Option(help="A word list, in place of the open lexicon. Not for ngram.")
    ] = None,
    tones: Annotated[bool, typer.Option("--tones", help="Use the tones of a table with a `target` column.")] = False,
    out: Annotated[Path | None, typer.Option(help="Also write the sentences to this CSV file.")] = None,
    assignments: Assignments = None,
) -> None:
    """Turn tables of probabilities, with a row per character, into sentences."""
    from neurozoo.language.probability_files import decode_files

    settings = parsed(assignments, ("name",)) | ({"model": model} if model else {})
    print_frame(decode_files(tables, decoder, settings, n_best, words, tones), out, inputs=tables)
