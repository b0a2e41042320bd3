"""The EMG-UKA Trial Corpus (Wand, Janke and Schultz, "The EMG-UKA corpus for electromyographic speech processing")."""

import re
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import scipy
from scipy import ndimage

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_list, distinct
from neurozoo.data.ragged import RaggedSignals
from neurozoo.data.trials import Trials
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.text import check_file, read_text
from neurozoo.settings import check_names

Mode = Literal["audible", "whispered", "silent"]

SFREQ = 600
N_RECORDED, N_MUSCLES = 7, 6  # the last channel is a marker
VOLTS_PER_BIT = 0.033e-6
_MAX_BYTES = 50_000_000
_HOP = 6  # samples, which gives 100 frames a second
_BANDS = ((15, 60), (60, 130), (130, 220), (220, None))  # Hz
_UTTERANCE = re.compile(r"emg_(\d+)-(\d+)-(\d+)")


@register_dataset("emg_uka")
def emg_uka(
    root: Path,
    subjects: str | list[str] | None = None,
    modes: Mode | list[Mode] = "audible",
    features: Literal["bands", "raw"] = "bands",
) -> Cohort:
    """Facial EMG of read English sentences: spoken aloud, whispered, or mouthed silently.

    The columns are `text`, `session`, `mode`, `utterance`, and `split`, which is the corpus's own.

    Args:
        root: The corpus's folder, with `emg`, `offset`, `Transcripts` and `Subsets` in it.
        subjects: The speakers to load, such as `002`. Without it, all whose signals are in the folder are loaded.
        modes: The ways of speaking to load: `audible`, `whispered` or `silent`.
        features: `bands` gives each muscle's slow wave and its log power in four bands, at 100 Hz. `raw` gives the six
            channels in volts, at 600 Hz.
    """
    if not (root / "Subsets").is_dir() or not (root / "emg").is_dir():
        raise NeurozooError(f"{root} is not the EMG-UKA corpus: it needs the folders Subsets and emg.")
    table = pd.DataFrame(
        [
            row
            for mode in dict.fromkeys(as_list(modes))
            for part in ("train", "test")
            for row in _subset(root, part, mode)
        ],
        columns=["speaker", "session", "utterance", "mode", "split"],
    )
    present = [speaker for speaker in distinct(table["speaker"]) if (root / "emg" / speaker).is_dir()]
    wanted = [str(speaker).zfill(3) for speaker in as_list(subjects)] or present
    if not wanted:
        raise NeurozooError(f"{root / 'emg'} holds none of the speakers with {listing(as_list(modes))} speech.")
    check_names("speaker", wanted, present)
    return Cohort({speaker: _trials(root, table[table["speaker"] == speaker], features) for speaker in wanted})


def _subset(root: Path, part: str, mode: str) -> list[tuple[str, ...]]:
    path = root / "Subsets" / f"{part}.{mode}"
    rows = []
    for number, line in enumerate(read_text(path, _MAX_BYTES).splitlines(), 1):
        for name in line.rpartition(":")[2].split():
            if not (match := _UTTERANCE.fullmatch(name)):
                raise NeurozooError(f"{path}, line {number}: {name!r:.60} is no utterance, such as emg_002-001-0122.")
            rows.append((*match.groups(), mode, part))
    return rows


def _trials(root: Path, table: pd.DataFrame, features: str) -> Trials:
    signals, texts = [], []
    for row in table.itertuples():
        folder, name = Path(row.speaker, row.session), f"{row.speaker}_{row.session}_{row.utterance}"
        bits = _samples(root / "emg" / folder / f"e07_{name}.adc", root / "offset" / folder / f"offset_{name}.txt")
        signals.append(band_features(bits) if features == "bands" else bits * VOLTS_PER_BIT)
        texts.append(" ".join(read_text(root / "Transcripts" / folder / f"transcript_{name}.txt", _MAX_BYTES).split()))
    kinds = ["slow", *(f"{low}-{high or SFREQ // 2} Hz" for low, high in _BANDS)] if features == "bands" else ["raw"]
    channels = pd.DataFrame({"name": [f"EMG{n + 1} {kind}" for kind in kinds for n in range(N_MUSCLES)], "type": "emg"})
    sfreq = SFREQ / _HOP if features == "bands" else SFREQ
    return Trials(RaggedSignals.from_arrays(signals), sfreq, table.drop(columns="speaker").assign(text=texts), channels)


def _samples(path: Path, offset_path: Path) -> np.ndarray:
    """(muscles, times) in bits, from the first to the last sample of the utterance."""
    check_file(path, _MAX_BYTES)
    if path.stat().st_size % (2 * N_RECORDED):
        raise NeurozooError(f"{path} is cut short or damaged: it does not hold {N_RECORDED} channels of 16 bits.")
    samples = np.fromfile(path, "<i2").reshape(-1, N_RECORDED).T
    numbers = read_text(offset_path, _MAX_BYTES).split()[2:4]  # the first line is for the audio
    if len(numbers) < 2 or not all(number.isdecimal() for number in numbers):
        raise NeurozooError(f"{offset_path}: its second line must give the first and the last EMG sample.")
    first, last = map(int, numbers)
    if not first + SFREQ // 10 <= last <= samples.shape[1]:
        raise NeurozooError(
            f"{offset_path} keeps samples {first} to {last}, but {path.name} has {samples.shape[1]}. "
            "An utterance must lie within its file, and last 0.1 s or more."
        )
    return samples[:N_MUSCLES, first : last + 1].astype(float)


def band_features(bits: np.ndarray) -> np.ndarray:
    """(5 x muscles, frames): the slow wave, which follows the movement of the face, then each band's log power."""
    bits = bits - bits.mean(axis=1, keepdims=True)
    features = [np.arcsinh(scipy.signal.sosfiltfilt(_filter(None, 12), bits) / 1000)]
    for low, high in _BANDS:
        power = scipy.signal.sosfiltfilt(_filter(low, high), bits) ** 2
        features.append(np.log(ndimage.gaussian_filter1d(power, 5) + 100))
    return np.concatenate(features)[:, ::_HOP]


@cache
def _filter(low: float | None, high: float | None) -> np.ndarray:
    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    return scipy.signal.butter(2, [low, high] if kind == "bandpass" else low or high, kind, fs=SFREQ, output="sos")
