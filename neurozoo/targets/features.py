"""The features that go with each trial."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from neurozoo.data.cache import cached_arrays
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import distinct, find_column
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.audio import AUDIO_RATE, open_sound
from neurozoo.settings import Entry, split_entry
from neurozoo.storage import digest, stable_digest
from neurozoo.targets.encoder import Encoder, Transformer
from neurozoo.targets.sound import Hubert, Mel, Track, Wav2Vec2, Whisper
from neurozoo.targets.text import Arrays, Bert, FastText, Phonetic, RandomCodes
from neurozoo.targets.voices import Voice

OF_SOUND: dict[str, type[Encoder]] = {kind.name: kind for kind in (Mel, Hubert, Wav2Vec2, Whisper, Track)}
OF_WORDS: dict[str, type[Encoder]] = {kind.name: kind for kind in (Bert, FastText, Phonetic, Arrays, RandomCodes)}
WORD_COLUMNS = ("word", "character", "pinyin", "syllable", "sound")

Spec = Entry
"""An encoder as a recipe writes it: its name, or a mapping of `name` and its settings."""


def as_encoder(spec: Spec) -> Encoder:
    """Make the encoder that a recipe names."""
    name, settings = split_entry(spec)
    encoders = OF_SOUND | OF_WORDS
    if name not in encoders:
        raise unknown("encoder", name, encoders)
    return encoders[name](**settings)


def as_voice(spec: Spec | None) -> Voice | None:
    """Make a voice from "espeak", from the path of a folder of recordings, or from the settings of `Voice`."""
    if isinstance(spec, str):
        return Voice(espeak="cmn-latn-pinyin") if spec == "espeak" else Voice(folder=spec)
    return None if spec is None else Voice(**spec)


@dataclass(frozen=True, eq=False)
class Features:
    """The features of a cohort's trials. Those of one trial are `values[index[row]]`.

    Attributes:
        values: The features of each different sound or word.
        index: For each row of the cohort, its entry in `values`.
        key: A hash that changes whenever the features or their trials do.
    """

    values: list[np.ndarray]
    index: np.ndarray
    key: str


def words_of(cohort: Cohort, column: str | None, fallback: str) -> np.ndarray:
    """What was said or heard in each trial."""
    columns = next(iter(cohort.values())).table.columns
    return cohort.labels(column or next((name for name in WORD_COLUMNS if find_column(columns, name)), fallback))


def _hash(samples: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(samples).data).hexdigest()[:24]


def _read_clip(path: Path, tmin: float, n_samples: int) -> np.ndarray:
    return open_sound(path).clip(tmin, n_samples)


def _sound_readers(subject: str, trials: Trials, track: str) -> list[tuple[str, Callable[[], np.ndarray]]]:
    """Each trial's sound over its window, as a hash and a function that reads it."""
    if track in trials.tracks:
        return [(_hash(samples), samples.view) for samples in trials.tracks[track]]
    column = find_column(trials.table.columns, "audio")
    if track != "audio" or column is None or trials.table[column].isna().any():
        raise NeurozooError(
            f"Subject {subject} has no {track} for its trials (tracks: {listing(trials.tracks) or 'none'}). Give "
            "'audio' when you read the trials, or give their table an 'audio' column of sound files. "
            "For simulated data, set audio: true."
        )
    n_samples = round(trials.n_times / trials.sfreq * AUDIO_RATE)
    return [
        (f"{stable_digest(path)} {trials.tmin} {n_samples}", partial(_read_clip, path, trials.tmin, n_samples))
        for path in map(Path, trials.table[column])
    ]


def _longest_sound(trials: Trials, track: str) -> int:
    """The number of samples in the longest of the sounds that `_sound_readers` reads."""
    if track in trials.tracks:
        return max((samples.shape[-1] for samples in trials.tracks[track]), default=0)
    return round(trials.n_times / trials.sfreq * AUDIO_RATE)


def _cached_layer(
    encoder: Transformer, key_of: Callable[[Encoder], str], load_items: Callable[[], Sequence[object]]
) -> list[np.ndarray]:
    """The features at the encoder's layer. With `all_layers`, those of the other layers are cached in the same pass."""
    by_layer: list[list[np.ndarray]] = []

    def encode() -> list[np.ndarray]:
        if not encoder.all_layers:
            return encoder.encode(load_items())
        by_layer.extend(encoder.encode_layers(load_items(), range(encoder.depth() + 1)))
        return by_layer[encoder.layer_number()]

    def cached(layer: int, build: Callable[[], list[np.ndarray]]) -> list[np.ndarray]:
        # An entry without this mark is from a version that let weights be missing, so it may hold random features.
        return cached_arrays([key_of(encoder.replace(layer=layer)), "weights checked"], build)

    values = cached(encoder.layer_number(), encode)
    # Each entry has a lock, so the others are stored only now. Two processes could otherwise wait for each other.
    for layer, features in enumerate(by_layer):
        cached(layer, features.copy)
    return values


def _cached_features(
    encoder: Encoder,
    item_keys: Sequence[str],
    load_items: Callable[[], Sequence[object]],
    index: np.ndarray,
    longest_sound: int = 0,
) -> Features:
    """Encode the items, which are loaded only if the cache has no features for `item_keys`."""
    content, corrections = encoder.content_digest(), encoder.corrections(longest_sound)

    def key_of(variant: Encoder) -> str:
        return digest([variant.name, variant.deciding_settings(), content, item_keys, *corrections])

    key = key_of(encoder)
    if isinstance(encoder, Transformer):
        values = _cached_layer(encoder, key_of, load_items)
    else:
        values = cached_arrays(key, lambda: encoder.encode(load_items()))
    width = encoder.width()
    if wrong_widths := {len(value) for value in values} - {width}:
        raise NeurozooError(
            f"The {encoder.name} encoder gave {listing(wrong_widths)} features, and {width} were expected. "
            "Every item must have the same number, which must match the encoder's 'features' setting if it has one."
        )
    return Features(values, index, digest([key, index.tolist()]))


def features_of(cohort: Cohort, encoder: Encoder, words: np.ndarray, voice: Voice | None = None) -> Features:
    """Compute the features of every trial, or take them from the cache.

    An encoder of words gets the trial's word. An encoder of sound gets that word spoken by `voice`, or, if there is no
    voice, the sound that was recorded with the trial.
    """
    if encoder.name in OF_SOUND and voice is None:
        track = encoder.track if isinstance(encoder, Track) else "audio"
        sounds = [sound for subject, trials in cohort.items() for sound in _sound_readers(subject, trials, track)]
        readers = dict(sounds)
        keys, index = np.unique([key for key, _ in sounds], return_inverse=True)
        longest = max(_longest_sound(trials, track) for trials in cohort.values())
        return _cached_features(encoder, keys.tolist(), lambda: [readers[key]() for key in keys], index, longest)
    vocabulary = distinct(words)
    positions = {word: position for position, word in enumerate(vocabulary)}
    index = np.array([positions.get(word, -1) for word in words])
    if voice is None or encoder.name in OF_WORDS:
        return _cached_features(encoder, vocabulary, lambda: vocabulary, index)
    spoken = voice.speak(vocabulary)
    return _cached_features(encoder, list(map(_hash, spoken)), lambda: spoken, index, max(map(len, spoken), default=0))
