"""The data set `duin`: from the files of each run to a subject's trials, with their labels and their split."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from neurozoo.data import memory
from neurozoo.data.cache import cached_trials
from neurozoo.data.channels import channel_table
from neurozoo.data.cohort import Cohort
from neurozoo.data.mandarin.labels import mandarin_labels
from neurozoo.data.trials import Trials
from neurozoo.datasets.public import INCOMPLETE_COPY
from neurozoo.datasets.public.duin.release import N_TIMES, SFREQ, SUBJECTS, TMIN, WORDS, subject_ids
from neurozoo.datasets.public.duin.runs import Run, find_runs
from neurozoo.datasets.public.duin.splits import duin_split, neurosketch_split
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError, listing, warn

Channels = Literal["selected", "all"] | Annotated[list[str], Field(min_length=1)]

_LARGEST_GOOD_SAMPLE = 0.01  # volts


@register_dataset("duin")
def duin(
    root: Path,
    subjects: str | list[str] | None = None,
    channels: Channels = "selected",
    split: Literal["duin", "neurosketch"] = "duin",
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 42,
) -> Cohort:
    """Du-IN: sEEG of 61 Mandarin words that were read aloud (Zheng et al.). Not yet run on the real files.

    The signals are as they were released: filtered, bipolar, and not scaled. Every trial is kept.

    Args:
        root: The folder of the authors' files, or of the BIDS copy.
        subjects: The subjects to load, such as `001`. Without it, all who are in the folder are loaded.
        channels: `selected` gives the 10 channels that the authors chose for each subject, in their order. `all` gives
            every channel that all of a subject's runs have. You can also give a list of names.
        split: Whose split the column `split` holds: that of `duin`, or that of `neurosketch`.
        seed: The random seed of that split.
    """
    runs = find_runs(root)
    wanted = subject_ids(subjects or list(runs))
    if absent := [subject for subject in wanted if subject not in runs]:
        raise NeurozooError(f"{root} holds no run of subject {listing(absent)}. It holds those of {listing(runs)}.")
    # A file that is missing is reported before any of the large ones is read.
    stamps = {subject: [_stamps(run) for run in runs[subject].values()] for subject in wanted}
    cohort = {}
    for subject in wanted:
        trials = _subject_trials(subject, runs[subject], channels, stamps[subject])
        words = trials.labels("word")
        try:
            if split == "duin":
                parts = duin_split(words, trials.table["run"].to_numpy(int), seed)
            else:
                parts = neurosketch_split(words, seed)
        except NeurozooError as error:
            raise NeurozooError(f"Subject {subject} in {root}: {error}") from None
        info = {"subject": subject}
        if note := _difference_from_release(subject, list(runs[subject]), len(trials)):
            warn(note)
            info["note"] = note
        cohort[subject] = trials.replace(table=_with_labels(trials.table).assign(**parts), info=info)
    return Cohort(cohort)


def _stamps(run: Run) -> list[tuple[str, int, int, int]]:
    """What tells the cache that a run has changed. To hash the content, every call would have to read 93 GB."""
    states = {str(path.resolve()): path.stat() for path in run.files()}
    return [(path, state.st_size, state.st_mtime_ns, state.st_ctime_ns) for path, state in states.items()]


def _subject_trials(subject: str, runs: dict[int, Run], channels: Channels, stamps: object) -> Trials:
    names = _channel_names(subject, list(runs.values()), channels)
    return cached_trials(
        ["duin", list(runs), stamps, names],
        lambda: Trials.concatenate([_run_trials(run, number, names) for number, run in runs.items()]),
    )


def _channel_names(subject: str, runs: list[Run], channels: Channels) -> list[str]:
    """The channels to keep. Names must match exactly, since `TI'2` and `TI2` are on different shafts."""
    if channels == "all":
        counts = Counter(name for run in runs for name in dict.fromkeys(run.channel_names))
        names = [name for name, count in counts.items() if count == len(runs)]
        if not names:
            raise NeurozooError(f"The runs of subject {subject}, such as {runs[0].path}, share no channel name.")
        if lost := [name for name in counts if name not in names]:
            warn(f"Subject {subject}: left out channels that some of the runs lack: {listing(lost)}.")
    else:
        names = channels if isinstance(channels, list) else SUBJECTS[subject].selected.split()
    for run in runs:
        if missing := [name for name in names if name not in run.channel_names]:
            raise NeurozooError(
                f"{run.path} lacks the channels {listing(missing)}. Case and apostrophes matter. It has "
                f"{listing(run.channel_names)}."
            )
        if repeated := [name for name in names if run.channel_names.count(name) > 1]:
            raise NeurozooError(f"{run.path} has several channels with the same name: {listing(repeated)}.")
    return names


def _run_trials(run: Run, number: int, names: list[str]) -> Trials:
    """Only the chosen channels outlast this call, so that no two whole runs are in memory together."""
    channels = channel_table(pd.DataFrame({"name": names, "type": "seeg"}))
    picks = [run.channel_names.index(name) for name in names]
    n_trials, records = run.read()
    signals, rows = memory.zeros((n_trials, len(picks), N_TIMES)), []
    for trial, (target, record) in enumerate(zip(memory.each(signals), records, strict=True), 1):
        if record.word not in WORDS:
            raise NeurozooError(f"{run.path}, trial {trial}: {record.word!r:.60} is not one of Du-IN's 61 words.")
        signal = record.signal.astype(np.float32)  # as the BIDS copy stores it
        target[:] = signal[picks]
        if not (finite := np.isfinite(target).all(axis=1)).all():
            raise NeurozooError(
                f"{run.path}, trial {trial}: there are NaN or infinite samples in {listing(channels['name'][~finite])}."
            )
        is_bad = record.marked_bad or (np.abs(signal) > _LARGEST_GOOD_SAMPLE).any()
        rows.append({"word": record.word, "run": number, "trial": trial, "status": "bad" if is_bad else "good"})
    return Trials(signals, SFREQ, pd.DataFrame(rows), channels, TMIN)


def _with_labels(table: pd.DataFrame) -> pd.DataFrame:
    """Only the words of one syllable get an initial, a final and a tone."""
    pinyin, gloss = zip(*(WORDS[word] for word in table["word"]), strict=True)
    return table.assign(label=table["word"], pinyin=pinyin, gloss=gloss).join(mandarin_labels(pinyin))


def _difference_from_release(subject: str, runs: list[int], n_trials: int) -> str:
    """A note for the report if runs or trials are missing or were added, and otherwise an empty text."""
    released = SUBJECTS[subject]
    if (tuple(runs), n_trials) == (released.runs, released.n_trials):
        return ""
    return (
        f"Subject {subject} has {n_trials} trials in the runs {listing(runs)}, but Du-IN's release has "
        f"{released.n_trials} in the runs {listing(released.runs)}. {INCOMPLETE_COPY}"
    )
