"""LibriBrain's two tasks as data sets: speech detection and phoneme classification."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from neurozoo.data import memory
from neurozoo.data.cache import cached_trials
from neurozoo.data.cohort import Cohort
from neurozoo.data.trials import Trials
from neurozoo.datasets.public.libribrain.events import PHONEMES, SPEECH_CLASSES, phoneme_onsets, speech_labels
from neurozoo.datasets.public.libribrain.layout import PARTS, RunFiles, find_runs
from neurozoo.datasets.public.libribrain.recordings import SFREQ, Meg, read_meg, scaled_windows, shared_channels
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError, warn
from neurozoo.io.text import check_file
from neurozoo.settings import Json

SUBJECT = "0"
PHONEME_SAMPLES = 125
REFERENCE_SENSORS = (
    *(18, 20, 22, 23, 45, 120, 138, 140, 142, 143, 145, 146),
    *(147, 149, 175, 176, 177, 179, 180, 198, 271, 272, 275),
)
_FEWEST_TRAINING_RUNS = 85  # The authors' lists disagree on a few of about 90 runs.

Seconds = Annotated[float, Field(ge=1 / SFREQ, le=60)]
Sensors = Literal["all", "reference"]


@register_dataset("libribrain")
def libribrain(
    root: Path,
    seconds: Seconds = 0.8,
    stride: Seconds = 0.8,
    test_stride: Seconds = 1 / SFREQ,
    sensors: Sensors = "all",
    max_runs: PositiveInt | None = None,
) -> Cohort:
    """LibriBrain: speech or silence, from MEG of one listener (Özdogan et al.). Not yet run on the real files.

    A trial is a window, and has the label of its middle sample.

    Args:
        root: The folder that holds `Sherlock1` and the other books.
        seconds: The length of a window.
        stride: The seconds from one window to the next, in training and validation.
        test_stride: The same for the test run. By default, every sample is tested, as in the benchmark.
        sensors: `all` 306, or the 23 of the organisers' `reference` detector.
        max_runs: Train on only this many runs, starting with the first.
    """
    runs, recordings = _read_runs(root, max_runs)
    n_times, middles, tables, n_blocks = round(seconds * SFREQ), [], [], 0
    for run, recording in zip(runs, recordings, strict=True):
        labels = speech_labels(run.events, len(recording))
        samples = np.arange(0, len(labels), round((test_stride if run.part == "test" else stride) * SFREQ))
        # A block is a stretch of speech or of silence. The statistics count it once, and not each of its samples.
        blocks = n_blocks + np.cumsum(np.diff(labels, prepend=-1) != 0)
        n_blocks = blocks.max(initial=n_blocks)
        middles.append(samples)
        tables.append(_table(run, samples, SPEECH_CLASSES, labels[samples]).assign(block=blocks[samples]))
    trials = _trials(runs, recordings, middles, tables, -(n_times // 2), n_times, sensors)
    if round(test_stride * SFREQ) > 1:
        _add_note(trials, f"One sample in {round(test_stride * SFREQ)} is tested, and the benchmark tests them all.")
    return Cohort({SUBJECT: trials})


@register_dataset("libribrain_phonemes")
def libribrain_phonemes(
    root: Path, average: PositiveInt = 1, sensors: Sensors = "all", max_runs: PositiveInt | None = None
) -> Cohort:
    """LibriBrain: 39 phonemes, from MEG of one listener (Özdogan et al.). Not yet run on the real files.

    A trial is the half second from a phoneme's onset.

    Args:
        root: The folder that holds `Sherlock1` and the other books.
        average: Average this many trials of one phoneme into each example. The competition's hold-out averages 100.
        sensors: `all` 306, or the 23 of the organisers' `reference` detector of speech.
        max_runs: Train on only this many runs, starting with the first.
    """
    runs, recordings = _read_runs(root, max_runs)
    starts, tables, n_dropped = [], [], 0
    for run, recording in zip(runs, recordings, strict=True):
        onsets, classes = phoneme_onsets(run.events, len(recording))
        fits = onsets + PHONEME_SAMPLES <= len(recording)
        n_dropped += int(np.count_nonzero(~fits))
        starts.append(onsets[fits])
        tables.append(_table(run, onsets[fits], PHONEMES, classes[fits]))
    if n_dropped:
        warn(f"{n_dropped} phonemes are left out, because their half second runs past the end of the recording.")
    trials = _trials(runs, recordings, starts, tables, 0, PHONEME_SAMPLES, sensors)
    if average > 1:
        key = ["libribrain averages", trials.fingerprint(), trials.info, average]
        return Cohort({SUBJECT: cached_trials(key, lambda: _averaged(trials, average))})
    return Cohort({SUBJECT: trials})


def _read_runs(root: Path, max_runs: int | None) -> tuple[list[RunFiles], list[Meg]]:
    runs = find_runs(root, max_runs=max_runs)
    for run in runs:  # before the long first reading of the signals
        check_file(run.events)
    return runs, [read_meg(run.signals) for run in runs]


def _table(run: RunFiles, samples: np.ndarray, names: Sequence[str], classes: np.ndarray) -> pd.DataFrame:
    if not len(samples):
        raise NeurozooError(f"{run.events} gives no trial that lies within its recording.")
    labels, session = np.array(names, dtype=object)[classes], f"Sherlock{run.book}-{run.session}"
    return pd.DataFrame({"label": labels, "split": run.part, "session": session, "onset": samples / SFREQ})


def _trials(
    runs: list[RunFiles],
    recordings: list[Meg],
    events: list[np.ndarray],
    tables: list[pd.DataFrame],
    offset: int,
    n_times: int,
    sensors: Sensors,
) -> Trials:
    """Windows that begin `offset` samples after each run's `events`."""
    training = [recording for run, recording in zip(runs, recordings, strict=True) if run.part == "train"]
    signals = scaled_windows(recordings, [samples + offset for samples in events], n_times, training)
    shared_channels(recordings)  # All runs must agree. The names come from training alone, as in a submission.
    info: Json = {"subject": SUBJECT}
    trials = Trials(signals, SFREQ, pd.concat(tables), shared_channels(training), offset / SFREQ, info)
    if len(training) < _FEWEST_TRAINING_RUNS:
        _add_note(trials, f"Only {len(training)} of LibriBrain's about 90 training runs are used.")
    return trials if sensors == "all" else trials.pick([trials.channel_names[place] for place in REFERENCE_SENSORS])


def _add_note(trials: Trials, note: str) -> None:
    trials.info["note"] = f"{trials.info.get('note', '')} {note}".strip()


def _averaged(trials: Trials, count: int) -> Trials:
    """Means of `count` random trials of one phoneme and part. A phoneme with fewer trials gives one mean of them."""
    rng, groups = np.random.default_rng(0), []
    for part in PARTS:
        table, part_groups = trials.table[trials.table["split"] == part], []
        for _, phoneme_rows in table.groupby("label"):
            rows = rng.permutation(phoneme_rows.index.to_numpy())
            part_groups += [rows[start : start + count] for start in range(0, max(len(rows) - count + 1, 1), count)]
        groups += [part_groups[place] for place in rng.permutation(len(part_groups))]
    single_trials = memory.rows(trials.signals, np.concatenate(groups))
    means = (sum(islice(single_trials, len(rows)), np.zeros(1)) / len(rows) for rows in groups)
    signals = memory.filled((len(groups), trials.n_channels, trials.n_times), means)
    table = trials.table.loc[[rows[0] for rows in groups], ["label", "split"]]
    averaged = trials.replace(signals=signals, table=table)
    _add_note(averaged, f"Each example is the mean of {count} trials of one phoneme, or of fewer for a rare phoneme.")
    return averaged
