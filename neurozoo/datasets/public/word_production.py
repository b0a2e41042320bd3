"""sEEG while reading Dutch words aloud (Verwoert et al., "Dataset of Speech Production in intracranial
Electroencephalography")."""

from pathlib import Path
from typing import Any

from neurozoo.data.cohort import Cohort
from neurozoo.datasets.files import bids
from neurozoo.datasets.registry import register_dataset
from neurozoo.io.reading import Reading
from neurozoo.settings import lists_keywords


@register_dataset("word_production", options=Reading)
@lists_keywords(Reading, without=["window", "preprocess", "mandarin"])
def word_production(
    root: Path, subjects: list[str] | None = None, audio: bool = True, whole_words: bool = False, **options: Any
) -> Cohort:
    """sEEG and audio of 100 Dutch words read aloud (Verwoert et al.). Not yet run on the real signal files.

    A word is shown for 2 s, and the rest after it lasts 1 s. By default, each word is cut to its first second, so that
    the length of a trial does not tell words from rests. It needs the nwb extra.

    Args:
        root: The BIDS folder.
        subjects: The ids of the subjects to read, with or without `sub-`. By default, all.
        audio: Whether to cut the sound with the trials, into the track `audio`.
        whole_words: Whether to give both seconds of each word, and no rests.
        **options: The keyword arguments listed below, and also `window`, `preprocess` and `mandarin` as in
            `read_trials`. Here those three default to (0, 1), `high_gamma` and False.
    """
    if whole_words:
        options = {"window": (0, 2), **options, "where": {"trial_type": "word", **options.get("where", {})}}
    options = {"window": (0, 1), "preprocess": "high_gamma", "mandarin": False, **options}
    cohort = bids(root, subjects, task="wordProduction", audio="Audio" if audio else None, **options)
    for trials in cohort.values():
        spoken = trials.table["trial_type"] == "word"
        trials.table["word"] = trials.table["value"].where(spoken)
        # Neighbouring trials share slow drifts, so they are held out together.
        trials.table["block"] = (spoken.cumsum() - 1).clip(lower=0) // 20 + 1
    return cohort
