"""The syllable error rate of every candidate that a run's search found, as arrays in its `predictions.npz`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.metrics.text import HIGH_QUALITY, candidate_error_rates
from neurozoo.sweep.recipe.sentences import Sentence, Sentences, syllables
from neurozoo.sweep.results.runs import FinishedRun
from neurozoo.sweep.results.stored_outcomes import from_arrays
from neurozoo.sweep.results.sweep import predictions_of


def candidate_arrays(
    sentences: Sequence[Sentence], units: np.ndarray, candidates: Sequence[Sequence[Sequence[str]]]
) -> dict[str, np.ndarray]:
    """Each candidate's error rate, and the first test trial of its sentence. `units` has each trial's syllable."""
    pairs = zip(sentences, candidates, strict=True)
    rates = [candidate_error_rates(units[sentence.rows].tolist(), found) for sentence, found in pairs]
    first_rows = np.repeat([sentence.rows[0] for sentence in sentences], list(map(len, rates)))
    return {"candidate_ser": np.concatenate(rates), "candidate_row": first_rows}


def read_candidates(run: FinishedRun) -> pd.DataFrame | None:
    """A row per candidate, with its `subject`, its `ser`, and a `weight` that adds up to 1 for each subject.

    Earlier releases did not store the candidates, so their runs are searched again from the stored probabilities. The
    result is None if that does not give the scores which the run stored.
    """
    arrays = run["store"].read_predictions(run["name"])
    errors = arrays if "candidate_ser" in arrays else _search_again(run, arrays)
    if errors is None:
        return None
    rows = errors["candidate_row"]
    table = pd.DataFrame({"subject": arrays["subject"][rows], "ser": errors["candidate_ser"]})
    weights = pd.Series(1 / np.bincount(rows)[rows])  # each sentence counts the same, however many candidates it has
    table["weight"] = weights / weights.groupby(table["subject"]).transform("sum")
    found = {
        "high_quality": (table["weight"] * (table["ser"] < HIGH_QUALITY)).groupby(table["subject"]).sum(),
        "ser": table.groupby(rows).first().groupby("subject")["ser"].mean(),
    }
    stored = (score for score in run["scores"]["test"] if score["metric"] in found)
    agrees = all(abs(found[score["metric"]][score["subject"]] - score["value"]) < 1e-6 for score in stored)
    return table if agrees else None


def _search_again(run: FinishedRun, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray] | None:
    decoded = [sentence for sentence in run["sentences"] if sentence["target"] == run["sentences"][0]["target"]]
    lengths = np.array([len(sentence["true"]) for sentence in decoded])
    # A sentence's outcome is kept with its first trial. Without outcomes, the sentences are taken to follow each other.
    marks = [parts.weights for (_, metric), parts in from_arrays(arrays).items() if metric == "ser"]
    starts = np.flatnonzero(marks[0]) if marks else np.cumsum(lengths) - lengths
    if len(starts) != len(decoded) or (starts + lengths).max() > len(arrays["subject"]):
        return None
    sentences = [
        Sentence(sentence["subject"], start + np.arange(length), sentence["true"])
        for sentence, start, length in zip(decoded, starts, lengths, strict=True)
    ]
    # Only the settings of the search are needed, and the language models may be gone.
    config = Sentences(**{key: value for key, value in run["settings"]["sentences"].items() if key != "decoders"})
    by_target = {predictions.target: predictions for predictions in predictions_of(run)}
    labels = pd.DataFrame({target: by_target[target].true for target in config.targets})
    tables = [pd.DataFrame(by_target[name].probabilities, columns=by_target[name].classes) for name in config.targets]
    search = config.search(labels, sentences, np.arange(len(labels)))
    found = (search.search(Evidence.of(*(table.iloc[sentence.rows] for table in tables))) for sentence in sentences)
    candidates = [[candidate.syllables for candidate in candidates] for candidates in found]
    return candidate_arrays(sentences, syllables(labels, config.tones), candidates)
