"""Continuous Mandarin speech from the simulator, with nothing that marks where a syllable begins."""

from functools import lru_cache, partial
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, SkipValidation

from neurozoo.data.cache import cached_trials
from neurozoo.data.cohort import Cohort
from neurozoo.data.mandarin.sentences import han_only, plain_text, readings
from neurozoo.data.trials import Trials
from neurozoo.datasets.everyday_clauses import everyday_clauses
from neurozoo.datasets.registry import register_dataset
from neurozoo.datasets.simulator import Simulator
from neurozoo.errors import NeurozooError
from neurozoo.io.epoching import cut_trials
from neurozoo.io.text import read_text
from neurozoo.preprocessing import Step, as_steps, steps_to_json
from neurozoo.preprocessing.presets import Preprocess

DEFAULT_SENTENCES = 300
MAX_SENTENCES = 2000
MAX_CHARACTERS = 20_000
MAX_FILE_BYTES = 10**6
BLOCK_SENTENCES = 20
SYLLABLE_SECONDS = 0.3
# Centre and width of the response to the initial, the final and the tone, as shares of the syllable's duration.
PHASES = ((0.18, 0.14), (0.58, 0.18), (0.78, 0.18))
_HIGH_GAMMA = {"high_gamma": {"sfreq": 50}}


@register_dataset("simulated_sentences")
def simulated_sentences(
    sentences: list[str] | Path | None = None,
    n_sentences: Annotated[int, Field(ge=1, le=MAX_SENTENCES)] | None = None,
    n_subjects: int = 1,
    n_sessions: int = 2,
    n_shafts: int = 9,
    n_contacts: int = 8,
    signal: float = 1.0,
    preprocess: SkipValidation[Preprocess] = _HIGH_GAMMA,
    seed: int = 0,
) -> Cohort:
    """Simulated sEEG of continuous Mandarin, with a ragged trial for each sentence.

    Args:
        sentences: Chinese sentences, as a list or as a text file with one on each line. By default, they are everyday
            clauses in random order.
        n_sentences: How many sentences each subject says, up to 2,000. If there are too few, they are repeated. By
            default, it is all of `sentences`, or 300 of the everyday clauses.
        n_subjects: The number of subjects.
        n_sessions: The number of sessions that the sentences are divided into.
        n_shafts: The number of shafts in each subject.
        n_contacts: The number of contacts on a shaft. Each shaft may have one more or one fewer.
        signal: The strength of the responses. At 0 there are none.
        preprocess: A preset or a list of steps. By default, it is high gamma at 50 Hz.
        seed: The random seed. With the same seed, a subject has the same implant and tuning for any sentences.
    """
    settings = {"n_shafts": n_shafts, "n_contacts": n_contacts, "signal": signal, "seed": seed}
    simulator = _ContinuousSimulator(n_subjects=n_subjects, n_sessions=n_sessions, **settings)
    simulator = simulator.replace(sentences=_chosen_sentences(sentences, n_sentences, seed))
    if n_sessions > len(simulator.sentences):
        raise NeurozooError(f"{n_sessions} sessions need at least as many sentences; got {len(simulator.sentences)}.")
    steps = as_steps(preprocess)
    key = ["simulated_sentences", simulator.replace(n_subjects=1), steps_to_json(steps)]
    build = partial(_simulate_trials, simulator, steps)
    return Cohort({name: cached_trials([*key, name], partial(build, name)) for name in simulator.subjects})


def _chosen_sentences(sentences: list[str] | Path | None, count: int | None, seed: int) -> list[str]:
    """The sentences to say, in order, as simplified characters without punctuation."""
    source = str(sentences) if isinstance(sentences, Path) else "'sentences'"
    if sentences is None:
        lines, count = np.random.default_rng(seed).permutation(everyday_clauses()).tolist(), count or DEFAULT_SENTENCES
    elif isinstance(sentences, Path):
        lines = read_text(sentences.expanduser(), MAX_FILE_BYTES).splitlines()
    else:
        lines = sentences
    texts = [text for text in map(plain_text, lines) if text]
    if not texts:
        raise NeurozooError(f"{source} holds no sentence.")
    texts = [texts[number % len(texts)] for number in range(count or len(texts))]
    if len(texts) > MAX_SENTENCES or sum(map(len, texts)) > MAX_CHARACTERS:
        raise NeurozooError(
            f"{source} is too long. The simulator says up to {MAX_SENTENCES:,} sentences, with {MAX_CHARACTERS:,} "
            "characters in all. Set 'n_sentences' to take only the first ones."
        )
    for text in texts:
        if han_only(text) != text or "?5" in readings(text):
            raise NeurozooError(f"{source}: the simulator can say only Chinese characters, and not {text[:40]!r}.")
    return texts


@lru_cache(maxsize=1)
def _syllables(sentences: tuple[str, ...]) -> pd.DataFrame:
    """A row for each character of each sentence. `reading` numbers the different tonal syllables from 0."""
    rows = [
        (number, character, reading[:-1], reading[-1])
        for number, text in enumerate(sentences)
        for character, reading in zip(text, readings(text), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["sentence", "word", "syllable", "tone"])
    return table.assign(reading=pd.factorize(table["syllable"] + table["tone"])[0])


class _ContinuousSimulator(Simulator):
    """The simulator's implants, noise and tuning, but each syllable of a sentence runs into the next."""

    def _vocabulary(self) -> pd.DataFrame:
        return _syllables(tuple(self.sentences)).drop_duplicates("reading")

    def events(self, subject: str) -> pd.DataFrame:
        """A row per syllable. Each sentence has its own tempo, and each syllable departs from it."""
        table, rng = _syllables(tuple(self.sentences)), self._rng("events", subject)
        sentence = table["sentence"].to_numpy()
        tempo = rng.lognormal(0, 0.1, len(self.sentences))[sentence]
        durations = SYLLABLE_SECONDS * tempo * rng.lognormal(0, 0.2, len(table))
        return table.assign(onset=1 + sentence + np.cumsum(durations) - durations, duration=durations)

    def sentence_events(self, subject: str) -> pd.DataFrame:
        """A row per sentence, which includes a little of the second of rest before and after it."""
        syllables = self.events(subject).groupby("sentence")
        before, after = self._rng("margins", subject).uniform(0.2, 0.45, (2, len(self.sentences)))
        session = np.arange(len(self.sentences)) * self.n_sessions // len(self.sentences)
        in_session = np.arange(len(session)) - np.searchsorted(session, session)
        columns = {
            "onset": syllables["onset"].first().to_numpy() - before,
            "duration": syllables["duration"].sum().to_numpy() + before + after,
            "text": self.sentences,
            "session": session + 1,
            "block": np.cumsum(in_session % BLOCK_SENTENCES == 0),
        }
        return pd.DataFrame(columns)

    def _response(self, subject: str, channel: pd.Series, events: pd.DataFrame, n_times: int) -> np.ndarray:
        # A channel departs a little from its region, in a way that does not depend on which sentences are said.
        departure = self.tuning(f"{subject} {channel['name']}")[0]
        tuning = self.tuning(channel["region"])[channel["contact"] % 4] + 0.3 * departure
        sizes = 0.8 * np.logaddexp(0, 1.5 * tuning)[events["reading"]]
        onsets, durations = (events[column].to_numpy()[:, None] for column in ("onset", "duration"))
        # Each syllable is drawn over a window that also covers half of each neighbour.
        reach = np.arange(round(2 * durations.max() * self.sfreq))
        samples = np.round((onsets - durations / 2) * self.sfreq).astype(int) + reach
        progress = (samples / self.sfreq - onsets) / durations
        bursts = sum(
            sizes[:, [phase]] * np.exp(-0.5 * ((progress - centre) / width) ** 2)
            for phase, (centre, width) in enumerate(PHASES)
        )
        return np.bincount(samples.ravel(), np.ravel(bursts), minlength=n_times)[:n_times]


def _simulate_trials(simulator: _ContinuousSimulator, steps: list[Step], subject: str) -> Trials:
    recording, events = simulator.recording(subject), simulator.sentence_events(subject)
    raw = recording.raw.set_annotations(None)
    trials = cut_trials(raw, events, "duration", steps, recording.channels, subject, ragged=True)
    trials.info["subject"] = subject
    return trials
