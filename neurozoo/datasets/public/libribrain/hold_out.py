"""The hold-out of the 2025 LibriBrain competition, and the tables in which its probabilities are submitted."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.data.trials import Trials
from neurozoo.datasets.public.libribrain.events import PHONEMES, SPEECH_CLASSES
from neurozoo.datasets.public.libribrain.layout import find_runs, hold_out_file
from neurozoo.datasets.public.libribrain.recordings import (
    N_CHANNELS,
    SFREQ,
    Meg,
    read_meg,
    scaled_windows,
    shared_channels,
)
from neurozoo.datasets.public.libribrain.tasks import PHONEME_SAMPLES
from neurozoo.errors import NeurozooError, listing, warn

N_SPEECH_ROWS = 560_638
N_PHONEME_ROWS = 2_382


def target_with(labels: Mapping[str, Sequence[str]], classes: Sequence[str]) -> str:
    """Which of a decoder's targets has no other classes than these."""
    for target, names in labels.items():
        if set(names) <= set(classes):
            return target
    known = listing([name for names in labels.values() for name in names])
    raise NeurozooError(
        f"This submission needs a decoder of {listing(classes)}, but the checkpoint's classes are {known}. Train one "
        "with the benchmark's recipe."
    )


def _training_runs(root: Path) -> list[Meg]:
    return [read_meg(run.signals) for run in find_runs(root, ("train",))]


def speech_hold_out(root: Path, tmin: float, n_times: int) -> Trials:
    """A window for each sample of the hold-out, which begins `tmin` seconds after it. The training runs scale it."""
    recording, training = read_meg(hold_out_file(root, 1, ".h5")), _training_runs(root)
    shared_channels([*training, recording])
    signals = scaled_windows([recording], [np.arange(len(recording)) + round(tmin * SFREQ)], n_times, training)
    return Trials(signals, SFREQ, channels=shared_channels(training), tmin=tmin)


def phoneme_hold_out(root: Path, tmin: float, n_times: int) -> Trials:
    """`n_times` samples from `tmin` of the hold-out's examples, which the organisers have standardised already."""
    import torch

    path = hold_out_file(root, 2, ".pt")
    try:
        examples = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # torch raises many kinds of error for a file that is damaged or holds other objects
        raise NeurozooError(
            f"{path} is damaged, or holds more than tensors ({type(error).__name__}). Nothing in it was executed. "
            "Download it again."
        ) from None
    shape = (N_CHANNELS, PHONEME_SAMPLES)
    is_list = isinstance(examples, list | tuple) or (torch.is_tensor(examples) and examples.ndim == 3)
    if not (is_list and len(examples) and all(torch.is_tensor(x) and x.shape == shape for x in examples)):
        raise NeurozooError(
            f"{path} differs from the layout of LibriBrain: it must hold examples of the shape {shape}."
        )
    signals = np.stack([example.detach().float().numpy() for example in examples])
    if not np.isfinite(signals).all():
        raise NeurozooError(f"{path} has NaN or infinite samples. Download it again.")
    return Trials(signals, SFREQ, channels=shared_channels(_training_runs(root))).crop(tmin, tmin + n_times / SFREQ)


def speech_submission(probabilities: pd.DataFrame) -> pd.DataFrame:
    """From a column for each class to the official columns, of which the first is the index."""
    _check_count(len(probabilities), N_SPEECH_ROWS)
    return pd.DataFrame({"speech_prob": probabilities[SPEECH_CLASSES[1]].to_numpy()}).rename_axis("idx")


def phoneme_submission(probabilities: pd.DataFrame) -> pd.DataFrame:
    """The same for phonemes. A phoneme that the decoder does not know has the probability 0."""
    _check_count(len(probabilities), N_PHONEME_ROWS)
    columns = [f"phoneme_{number + 1}" for number in range(len(PHONEMES))]
    ordered = probabilities.reindex(columns=PHONEMES, fill_value=0).to_numpy(np.float32)
    return pd.DataFrame(ordered, columns=columns).rename_axis("segment_idx")


def _check_count(count: int, official: int) -> None:
    if count != official:
        warn(f"The submission has {count:,} rows, but the official hold-out has {official:,}. Check the hold-out file.")
