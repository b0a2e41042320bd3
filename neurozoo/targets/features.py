"""The features that go with each trial."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from neurozoo.data.cache import cached_arrays
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import distinct
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.audio import AUDIO_RATE, open_sound
from neurozoo.storage import digest, stable_digest
from neurozoo.targets.encoder import Encoder
from neurozoo.targets.sound import Hubert, Mel, Track, Wav2Vec2, Whisper
from neurozoo.targets.text import Arrays, Bert, FastText, Phonetic, RandomCodes
from neurozoo.targets.voices import Voice

OF_SOUND: dict[str, type[Encoder]] = {kind.name: kind for kind in (Mel, Hubert, Wav2Vec2, Whisper, Track)}
OF_WORDS: dict[str, type[Encoder]] = {kind.name: kind for kind in (Bert, FastText, Phonetic, Arrays, RandomCodes)}
WORD_COLUMNS = ("word", "character", "pinyin", "syllable", "sound")

Spec = str | dict[str, Any]
"""An encoder as a recipe writes it: its name, or a mapping of `name` and its settings."""


def as_encoder(spec: Spec) -> Encoder:
    settings = dict(spec) if isinstance(spec, Mapping) else {"name": spec}
    if (name := settings.pop("name", None)) not in OF_SOUND | OF_WORDS:
        raise unknown("encoder", name, OF_SOUND | OF_WORDS)
    return (OF_SOUND | OF_WORDS)[name](**settings)


def as_voice(spec: Spec | None) -> Voice | None:
    if isinstance(spec, str):
        return Voice(espeak="cmn-latn-pinyin") if spec == "espeak" else Voice(folder=spec)
    return None if spec is None else Voice(**spec)


@dataclass(frozen=True, eq=False)
class Features:
    """`values[index[row]]` belongs to a row of the cohort. Rows with the same sound or word share an entry."""

    values: list[np.ndarray]
    index: np.ndarray
    key: str


def words_of(cohort: Cohort, column: str | None, fallback: str) -> np.ndarray:
    """What was said or heard in each trial."""
    present = next(iter(cohort.values())).table.columns
    return cohort.labels(column or next((name for name in WORD_COLUMNS if name in present), fallback))


def _hash(samples: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(samples).data).hexdigest()[:24]


def _sounds(subject: str, trials: Trials, track: str) -> list[tuple[str, Any]]:
    """Each trial's sound over its window, as a hash and a function that reads it."""
    if track in trials.tracks:
        return [(_hash(samples), samples.view) for samples in trials.tracks[track]]
    if track != "audio" or "audio" not in trials.table or trials.table["audio"].isna().any():
        raise NeurozooError(
            f"Subject {subject} has no {track} for its trials (tracks: {listing(trials.tracks) or 'none'}). Give "
            "'audio' when reading them, or an 'audio' column of files; the simulator takes audio: true."
        )
    length = round(trials.n_times / trials.sfreq * AUDIO_RATE)
    return [
        (f"{stable_digest(path)} {trials.tmin} {length}", lambda path=path: open_sound(path).clip(trials.tmin, length))
        for path in map(Path, trials.table["audio"])
    ]


def _encoded(encoder: Encoder, names: Sequence[str], items: Any, index: np.ndarray) -> Features:
    settings = encoder.model_dump(exclude={"model", "path", "download"})  # their content counts, not their place
    key = digest([encoder.name, settings, encoder.source(), names])
    values = cached_arrays(key, lambda: encoder.encode(items()))
    if wrong := {len(value) for value in values} - {encoder.width()}:
        raise NeurozooError(
            f"The {encoder.name} encoder gave {listing(wrong)} features, and {encoder.width()} were expected."
        )
    return Features(values, index, digest([key, index.tolist()]))


def features_of(cohort: Cohort, encoder: Encoder, words: np.ndarray, voice: Voice | None = None) -> Features:
    """Of each trial's word, of that word in a `voice`, or else of the trial's own sound."""
    if encoder.name in OF_SOUND and voice is None:
        track = encoder.track if isinstance(encoder, Track) else "audio"
        sounds = [sound for subject, trials in cohort.items() for sound in _sounds(subject, trials, track)]
        readers = dict(sounds)
        names, index = np.unique([name for name, _ in sounds], return_inverse=True)
        return _encoded(encoder, names.tolist(), lambda: [readers[name]() for name in names], index)
    vocabulary = distinct(words)
    places = {word: place for place, word in enumerate(vocabulary)}
    index = np.array([places.get(word, -1) for word in words])
    if voice is None or encoder.name in OF_WORDS:
        return _encoded(encoder, vocabulary, lambda: vocabulary, index)
    spoken = voice.speak(vocabulary)
    return _encoded(encoder, list(map(_hash, spoken)), lambda: spoken, index)
