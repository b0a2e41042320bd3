"""`neurozoo submission`: from checkpoints to the file that a benchmark's organisers score."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from neurozoo.data.cohort import Cohort
from neurozoo.datasets import load_dataset
from neurozoo.datasets.public.libribrain import hold_out as libribrain
from neurozoo.datasets.public.libribrain.events import PHONEMES, SPEECH_CLASSES
from neurozoo.datasets.submissions import list_submissions, submission_text
from neurozoo.decoders.parts.language_inputs import word_search
from neurozoo.errors import NeurozooError
from neurozoo.pretrained.ensemble import Ensemble
from neurozoo.pretrained.loading import load_pretrained
from neurozoo.settings import check_names
from neurozoo.storage import write_text


def _libribrain_speech(ensemble: Ensemble, data: Path) -> pd.DataFrame:
    target, task = libribrain.target_with(ensemble.labels, SPEECH_CLASSES), ensemble.decoders[0].task
    trials = libribrain.speech_hold_out(data, task.tmin, task.n_times)
    return libribrain.speech_submission(ensemble.predict(trials, target=target))


def _libribrain_phonemes(ensemble: Ensemble, data: Path) -> pd.DataFrame:
    target, task = libribrain.target_with(ensemble.labels, PHONEMES), ensemble.decoders[0].task
    trials = libribrain.phoneme_hold_out(data, task.tmin, task.n_times)
    return libribrain.phoneme_submission(ensemble.predict(trials, target=target))


_PROBABILITY_TABLES = {"libribrain": _libribrain_speech, "libribrain_phonemes": _libribrain_phonemes}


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
    """Give the number of sentences, or of rows of probabilities. Several checkpoints act as an ensemble."""
    check_names("benchmark", [benchmark], [*list_submissions(), *_PROBABILITY_TABLES])
    if out.is_dir() or out.resolve().is_relative_to(data.expanduser().resolve()):
        raise NeurozooError(f"--out {out} is a folder, or lies among the data. Choose another file.")
    ensemble = load_pretrained(checkpoints, architecture, device=device)
    if benchmark in _PROBABILITY_TABLES:
        if ensemble.gives_sentences or language_model or rescore:
            raise NeurozooError(f"{benchmark} needs a classifier, and takes neither --language-model nor --rescore.")
        table = _PROBABILITY_TABLES[benchmark](ensemble, data.expanduser())
        write_text(out, table.to_csv(lineterminator="\n"))
        return len(table)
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
