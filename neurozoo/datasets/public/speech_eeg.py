"""EEG while listening to speech (Fuglsang et al., DTU), as prepared for the VLAAI study."""

from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import SkipValidation

from neurozoo.data.cache import cached_trials
from neurozoo.data.channels import channel_table
from neurozoo.data.cohort import Cohort
from neurozoo.data.trials import Trials
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError
from neurozoo.preprocessing import BandPass, Step, as_steps, steps_to_json
from neurozoo.preprocessing.causal import pipeline_for
from neurozoo.preprocessing.presets import Preprocess
from neurozoo.preprocessing.step import Layout
from neurozoo.storage import file_digest

SFREQ = 64.0
BLOCK_SECONDS = 10
STEPS = (BandPass(low=1, high=8),)


@register_dataset("speech_eeg")
def speech_eeg(root: Path, seconds: Literal[1, 2, 5, 10] = 5, preprocess: SkipValidation[Preprocess] = STEPS) -> Cohort:
    """Scalp EEG while hearing one 50 s passage ten times, with its envelope. Needs its folder.

    Args:
        root: The folder that holds `envelope.npy` and `sub-01.npy`, `sub-02.npy` and so on.
        seconds: The length of the segments that the passage is cut into: 1, 2, 5 or 10.
        preprocess: A preset or a list of steps. By default, the signal is filtered to 1-8 Hz.
    """
    paths, envelope, steps = sorted(root.glob("sub-*.npy")), root / "envelope.npy", as_steps(preprocess)
    if not paths or not envelope.is_file():
        raise NeurozooError(f"{root} does not hold speech_eeg, which is envelope.npy and sub-01.npy, sub-02.npy, ...")
    key = ["speech_eeg", file_digest(envelope), seconds, steps_to_json(steps)]
    build = partial(_read_subject, envelope, seconds, steps)
    return Cohort({path.stem: cached_trials([*key, file_digest(path)], partial(build, path)) for path in paths})


def _load_array(path: Path) -> np.ndarray:
    try:
        return np.load(path, allow_pickle=False).astype(np.float32)
    except (OSError, ValueError, EOFError) as error:
        raise NeurozooError(f"{path} cannot be read as a NumPy array: {error}") from None


def _samples_between(signal: np.ndarray, start: int, stop: int) -> np.ndarray:
    return signal[:, start:stop]


def _read_subject(envelope_path: Path, seconds: int, steps: list[Step], path: Path) -> Trials:
    repeats, envelope = _load_array(path), _load_array(envelope_path)
    if repeats.ndim != 3 or repeats.shape[2:] != envelope.shape:
        raise NeurozooError(f"{path} must be (repeats, channels, {len(envelope)}), but is {repeats.shape}.")
    names = pd.DataFrame({"name": [str(number + 1) for number in range(repeats.shape[1])], "type": "eeg"})
    layout = Layout(channel_table(names), SFREQ, len(envelope))
    onsets = np.arange(int(len(envelope) / SFREQ / seconds)) * seconds
    pieces = []
    for repeat in repeats:
        pipeline = pipeline_for(steps, partial(_samples_between, repeat), layout)
        output = pipeline.output
        pieces.append(pipeline.cut(np.round(onsets * output.sfreq).astype(int), round(seconds * output.sfreq)))
    # Every repeat carries the same stimulus, so a block is a stretch of the stimulus, in all repeats at once.
    segments = pd.DataFrame({"onset": onsets, "segment": range(len(onsets)), "block": onsets // BLOCK_SECONDS})
    table = pd.concat([segments.assign(repeat=number) for number in range(len(repeats))])
    heard = envelope[: int(len(onsets) * seconds * SFREQ)].reshape(len(onsets), -1)
    tracks, info = {"envelope": np.tile(heard, (len(repeats), 1))}, {"preprocess": steps_to_json(steps)}
    return Trials(np.concatenate(pieces), output.sfreq, table, output.channels, info=info, tracks=tracks)
