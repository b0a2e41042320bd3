"""Brain-to-Text '24: participant T12 of Willett et al., "A high-performance speech neuroprosthesis"."""

import zlib
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from neurozoo.data.cache import cached_trials
from neurozoo.data.cohort import Cohort
from neurozoo.data.ragged import RaggedSignals
from neurozoo.data.trials import Trials
from neurozoo.datasets.public.brain_to_text import SFREQ, clean_text, feature_names, session_date, top_folder, visible
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.storage import stable_digest

_SPLITS = {"train": "train", "test": "test", "competitionHoldOut": "holdout"}
_FEATURES = ("tx1", "spikePow")
_VARIABLES = ("sentenceText", "blockIdx", *_FEATURES)
_ELECTRODES = 256
_AREA_6V = 128  # The first 128 electrodes. The benchmark leaves out the others, which are in area 44.
_NOTE = "As in the benchmark, each block is z-scored by its own mean and standard deviation, test blocks included."


@register_dataset("brain_to_text_24")
def brain_to_text_24(root: Path) -> Cohort:
    """Brain-to-Text '24: intracortical English sentences (Willett et al.). Not yet run on the real files.

    Each file is converted once, and its features are then memory-mapped from the cache.

    Args:
        root: The folder `competitionData`, or its parent.
    """
    top = top_folder(root, ("competitionData",), "train/*.mat")
    files = []
    for folder, split in _SPLITS.items():
        paths = visible(top / folder, "*.mat")
        if not paths and split != "holdout":
            raise NeurozooError(f"{top / folder} is missing or holds no .mat file. Unpack the whole archive.")
        if not paths:
            warn(f"{top / folder} is missing or holds no .mat file, so there are no trials for a submission.")
        files += [(path, session_date(path, "t12", ".mat"), split) for path in paths]
    parts = [
        cached_trials(["brain_to_text_24", stable_digest(path), day, split], partial(_read_file, path, day, split))
        for path, day, split in files
    ]
    return Cohort({"t12": Trials.concatenate(parts)})


def _read_file(path: Path, session: str, split: str) -> Trials:
    try:
        content = loadmat(path, variable_names=_VARIABLES)
    except (OSError, ValueError, TypeError, LookupError, NotImplementedError, MatReadError, zlib.error) as error:
        raise NeurozooError(f"{path} cannot be read as a MATLAB file ({error}). Unpack the archive again.") from None
    try:
        if missing := [name for name in _VARIABLES if name not in content]:
            raise ValueError(f"it lacks {listing(missing)}")
        sizes = {name: content[name].size for name in _VARIABLES}
        if len(set(sizes.values())) > 1 or not sizes["blockIdx"]:
            raise ValueError(f"each variable needs one entry per sentence, but their sizes are {sizes}")
        if content["sentenceText"].dtype.kind != "U":
            raise ValueError("sentenceText is not an array of text")
        blocks = np.array([int(block) for block in content["blockIdx"].ravel()])
        pairs = zip(*(content[name].ravel() for name in _FEATURES), strict=True)
        signals = RaggedSignals.from_arrays([_features(number, *pair) for number, pair in enumerate(pairs)])
    except (ValueError, TypeError, OverflowError) as error:
        raise NeurozooError(f"{path} differs from the layout of Brain-to-Text '24: {error}.") from None
    for block in np.unique(blocks):
        _z_score(signals[blocks == block])
    texts = [None if split == "holdout" else clean_text(text) or None for text in content["sentenceText"].ravel()]
    table = {"text": texts, "session": session, "block": blocks, "split": split}
    return Trials(signals, SFREQ, table, feature_names(_AREA_6V), info={"subject": "t12", "note": _NOTE})


def _features(number: int, crossings: np.ndarray, power: np.ndarray) -> np.ndarray:
    """One sentence as (256 features, bins), from two arrays of (bins, 256 electrodes)."""
    if crossings.shape != power.shape or crossings.shape[1:] != (_ELECTRODES,) or not len(crossings):
        raise ValueError(
            f"tx1 and spikePow must both be (bins, {_ELECTRODES}), but in sentence {number} they are "
            f"{crossings.shape} and {power.shape}"
        )
    features = np.hstack([crossings[:, :_AREA_6V], power[:, :_AREA_6V]]).astype(np.float32).T
    if not np.isfinite(features).all():
        raise ValueError(f"sentence {number} has NaN or infinite values")
    return features


def _z_score(block: RaggedSignals) -> None:
    """Standardise each feature over all the bins of a block, in place."""
    bins = np.concatenate(list(block), axis=1, dtype=np.float64)
    mean, deviation = bins.mean(axis=1, keepdims=True), bins.std(axis=1, keepdims=True)
    for trial in block:
        trial[:] = (trial - mean) / (deviation + 1e-8)
