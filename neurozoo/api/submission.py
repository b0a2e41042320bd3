"""`neurozoo submission`: from checkpoints to the file that a benchmark's organisers score."""

from collections.abc import Sequence
from pathlib import Path

from neurozoo.data.cohort import Cohort
from neurozoo.datasets import load_dataset
from neurozoo.datasets.submissions import list_submissions, submission_text
from neurozoo.decoders.parts.language_inputs import word_search
from neurozoo.errors import NeurozooError
from neurozoo.pretrained.loading import load_pretrained
from neurozoo.settings import check_names
from neurozoo.storage import write_text


def write_submission(
    benchmark: str,
    checkpoints: Sequence[str],
    data: Path,
    out: Path,
    architecture: str | None = None,
    device: str = "auto",
    language_model: str | None = None,
    rescore: str | None = None,
) -> int:
    """Give the number of sentences. Several checkpoints act as an ensemble."""
    check_names("benchmark", [benchmark], list_submissions())
    if out.is_dir() or out.resolve().is_relative_to(data.expanduser().resolve()):
        raise NeurozooError(f"--out {out} is a folder, or lies among the data. Choose another file.")
    ensemble = load_pretrained(checkpoints, architecture, device=device)
    if not ensemble.gives_sentences:
        raise NeurozooError(f"{benchmark} needs a decoder of sentences, such as gru_ctc, and not a classifier.")
    if rescore and len(checkpoints) > 1:
        raise NeurozooError("--rescore works with one checkpoint, and not with an ensemble.")
    changes = {"language_model": language_model} if language_model else {}
    searches = [
        word_search(decoder.task.sentence_form, decoder.config.replace(**changes)) for decoder in ensemble.decoders
    ]
    if rescore:
        searches = [search.with_rescoring(rescore, device=device) for search in searches]
    hold_out: Cohort = load_dataset(benchmark, data).where(split="holdout")
    _, sentences = ensemble.transcript(hold_out, None, None, {}, searches)
    write_text(out, submission_text(benchmark, sentences))
    return len(sentences)
