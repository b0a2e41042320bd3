"""A seeded Mandarin sEEG or MEG cohort with a known truth. Its scores say nothing about real brains."""

import string
import zlib
from dataclasses import dataclass
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd
from pydantic import Field
from scipy import fft

from neurozoo.data.channels import channel_table
from neurozoo.data.mandarin.labels import Convention, mandarin_labels
from neurozoo.data.mandarin.pinyin import WORDS48, articulation, split_syllable
from neurozoo.data.mandarin.sentences import plain_text, readings
from neurozoo.data.simulation_marks import SIMULATED_RECORDING
from neurozoo.datasets.simulated_meg import lead_field, sensors
from neurozoo.datasets.simulated_speech import band_levels, spoken
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.audio import AUDIO_RATE, Sound
from neurozoo.settings import Settings

# A rough MNI position in the left hemisphere, in millimetres, and the tasks that drive the region.
SITES: dict[str, tuple[tuple[int, int, int], tuple[str, ...]]] = {
    "STG": ((-53, -21, 7), ("speaking", "listening")),
    "PreCen": ((-39, -6, 51), ("speaking", "silent")),
    "INS": ((-35, 7, 3), ("speaking", "silent", "listening")),
    "PostCen": ((-42, -23, 49), ("speaking", "silent")),
    "IFG": ((-46, 24, 14), ("speaking", "silent")),
    "Hipp": ((-25, -21, -10), ()),
    "Amyg": ((-23, -1, -17), ()),
    "SFG": ((-18, 35, 42), ()),
    "MFG": ((-33, 33, 35), ()),
    "ITG": ((-50, -28, -23), ()),
    "Pcun": ((-7, -56, 48), ()),
    "CG": ((-5, -15, 42), ()),
}
_PRONUNCIATION_COLUMNS = ["word", "syllable", "tone"]
TRIAL_SECONDS = 1.6
LISTENING_LAG = 0.1
SILENT_GAIN = 0.7
# Centre and width in seconds of the response to the initial, the final and the tone.
PHASES = ((0.40, 0.09), (0.75, 0.13), (0.95, 0.13))


@dataclass(frozen=True, eq=False)
class SimulatedRecording:
    """One simulated subject's recording, with the truth about it.

    Attributes:
        raw: The continuous signal in SI units, annotated with each word.
        events: A table with a row per trial, holding its labels and the `jitter` of its response in seconds.
        channels: The electrode table.
        truth: The electrode table with a column per task, which says whether each channel responds in that task.
        audio: The microphone's signal at 16 kHz, if the simulator was asked for it.
    """

    raw: mne.io.RawArray
    events: pd.DataFrame
    channels: pd.DataFrame
    truth: pd.DataFrame
    audio: np.ndarray | None = None


class Simulator(Settings):
    """A generator of Mandarin sEEG or MEG recordings whose responsive channels are known.

    Subjects read (or hear) each word once per block, in random order. Half of a subject's shafts lie in speech
    regions, and the outer half of their contacts respond. A response is a burst of 70-170 Hz noise on a slow
    potential. Its size follows the articulatory features of the initial, then those of the final, and then the tone.
    The weights of these features belong to the region, and all subjects share them. Scores on simulated data say
    nothing about real brains.

    Attributes:
        n_subjects: The number of subjects, whose ids are `sim01`, `sim02` and so on.
        n_words: How many of the 48 words of MASD and SACM are used.
        characters: Chinese characters to use in place of the 48 words, as one string.
        sentences: Chinese sentences that are read once each in a last block, one character per trial. The column
            `split` marks their trials as `test`.
        n_blocks: The number of blocks. Each block holds every word once per task.
        n_sessions: The number of sessions that the blocks are divided into.
        tasks: The tasks to simulate, out of `speaking`, `silent` and `listening`.
        interval: The time from one word to the next, in seconds.
        modality: With `seeg`, each subject has a different implant. With `meg`, all subjects wear the same helmet,
            whose sensors mix the responses of the regions.
        n_sensors: The number of sensors in the MEG helmet.
        audio: Whether each trial has a sound. Its timing, loudness and spectrum then also drive the response.
        leak: How much of the sound is added to the first channel, as a multiple of the size of that channel's
            background. It needs `audio`.
        convention: How initials and finals are written: `strict` as in the brain-to-text paper, or `spelling` as in
            MASD and SACM.
        n_shafts: The number of sEEG shafts in each subject.
        n_contacts: The number of contacts on a shaft. Each shaft may have one more or one fewer.
        sfreq: The sampling rate, in Hz.
        signal: The strength of the responses. At 0 there are none.
        jitter: The standard deviation of a response's timing, in seconds.
        mains: The frequency of the mains hum, in Hz.
        seed: The random seed. The same settings and seed give the same recordings.
    """

    n_subjects: int = Field(3, ge=1, le=1000)
    n_words: int = Field(48, ge=2, le=48)
    characters: str | None = Field(None, min_length=2, max_length=2000)
    sentences: list[str] = Field(default_factory=list, max_length=2000)
    n_blocks: int = Field(10, ge=1, le=200)
    n_sessions: int = Field(1, ge=1)
    tasks: list[Literal["speaking", "silent", "listening"]] = Field(["speaking"], min_length=1, max_length=3)
    interval: float = Field(TRIAL_SECONDS, ge=TRIAL_SECONDS, le=10)
    modality: Literal["seeg", "meg"] = "seeg"
    n_sensors: int = Field(61, ge=2, le=306)
    audio: bool = False
    leak: float = Field(0, ge=0)
    convention: Convention = "strict"
    n_shafts: int = Field(4, ge=1, le=26)
    n_contacts: int = Field(8, ge=2, le=18)
    sfreq: float = Field(500, ge=400, le=4096)
    signal: float = Field(1, ge=0)
    jitter: float = Field(0.03, ge=0, le=0.3)
    mains: float = Field(50, gt=0, lt=100)
    seed: int = Field(0, ge=0)

    @property
    def subjects(self) -> list[str]:
        """The ids of the subjects."""
        return [f"sim{number + 1:02d}" for number in range(self.n_subjects)]

    def _rng(self, *names: str) -> np.random.Generator:
        """A separate random generator for each purpose, so that changing one setting does not disturb the rest."""
        return np.random.default_rng([self.seed, *(zlib.crc32(name.encode()) for name in names)])

    def words(self) -> pd.DataFrame:
        """Return the vocabulary as a table with a row per word, and its Mandarin labels.

        A vocabulary of fewer than 48 words is spread evenly over the 48.
        """
        if self.characters:
            return self._label_characters(list(dict.fromkeys(plain_text(self.characters))))
        chosen = [list(WORDS48)[place] for place in np.linspace(0, 47, self.n_words).round().astype(int)]
        return self._label_characters(chosen, [WORDS48[word] for word in chosen])

    def _label_characters(self, characters: list[str], pinyin: list[str] | None = None) -> pd.DataFrame:
        table = pd.DataFrame({"word": characters}).join(mandarin_labels(pinyin or characters, self.convention))
        if (unread := table["tone"].isna()).any() or table.empty:
            raise NeurozooError(f"The simulator can say only Chinese characters; got {listing(table['word'][unread])}.")
        return table

    def _sentences(self) -> list[pd.DataFrame]:
        return [self._label_characters(list(text), readings(text)) for text in map(plain_text, self.sentences)]

    def _vocabulary(self) -> pd.DataFrame:
        """The words, and then the other characters and readings of the sentences."""
        return (
            pd.concat([self.words(), *self._sentences()]).drop_duplicates(_PRONUNCIATION_COLUMNS).reset_index(drop=True)
        )

    def tuning(self, region: str) -> np.ndarray:
        """Give the tuning that all subjects share in a region.

        Args:
            region: The name of the region, such as `STG`.

        Returns:
            An array (populations, words, phases) of how much each of the region's four neural populations prefers
            each word. The three phases are the initial, the final and the tone.
        """
        words, rng = self._vocabulary(), self._rng("tuning", region)
        features = [articulation(*split_syllable(syllable)) for syllable in words["syllable"]]
        phases = [np.array([list(word[phase].values()) for word in features], dtype=float) for phase in (0, 1)]
        phases.append(np.eye(5, 4)[words["tone"].astype(int) - 1] / 2)
        return np.stack(
            [
                rng.standard_normal((4, phase_features.shape[1])) @ phase_features.T / 2**0.5
                for phase_features in phases
            ],
            axis=-1,
        )

    def truth(self, subject: str) -> pd.DataFrame:
        """Tell which of a subject's channels respond.

        Args:
            subject: One of `subjects`.

        Returns:
            The subject's electrode table, with a boolean column for each task.
        """
        if subject not in self.subjects:
            raise unknown("simulated subject", subject, self.subjects)
        if self.modality == "meg":
            sources, field = self._sources(subject)
            reached = {task: (field[:, sources[task]] > 0).any(axis=1) for task in self.tasks}
            return channel_table(sensors(self.n_sensors).assign(**reached))
        rng = self._rng("implant", subject)
        active = [region for region, (_, tasks) in SITES.items() if tasks]
        silent = [region for region in SITES if region not in active]
        # Everyone has one shaft where heard speech can be decoded.
        first = str(rng.choice([region for region in active if "listening" in SITES[region][1]]))
        others = np.resize(rng.permutation([region for region in active if region != first]), (self.n_shafts - 1) // 2)
        regions = rng.permutation([first, *others, *np.resize(rng.permutation(silent), self.n_shafts // 2)])
        rows = []
        for letter, region in zip(string.ascii_uppercase, regions, strict=False):
            position, tasks = SITES[region]
            side = rng.choice([1, -1])
            shaft = letter + ("'" if side == 1 else "")  # the prime marks the left hemisphere
            x, y, z = np.array(position) * [side, 1, 1] + rng.normal(0, 4, 3)
            count = max(self.n_contacts + int(rng.integers(-1, 2)), 2)
            for contact in range(1, count + 1):
                row = {"name": f"{shaft}{contact}", "type": "seeg", "shaft": shaft, "contact": contact}
                row |= {"region": region, "x": x - side * 3.5 * (contact - count / 2), "y": y, "z": z}
                responds = self.signal > 0 and contact > count // 2
                rows.append(row | {task: responds and task in tasks for task in self.tasks})
        return channel_table(pd.DataFrame(rows))

    def _sources(self, subject: str) -> tuple[pd.DataFrame, np.ndarray]:
        """MEG's sources, one for each population of a speech region, and their gains at the sensors."""
        rows: list[dict[str, Any]] = [
            {"name": f"{region}{contact}", "region": region, "contact": contact}
            | {task: self.signal > 0 and task in tasks for task in self.tasks}
            for region, (_, tasks) in SITES.items()
            if tasks
            for contact in range(4)
        ]
        sides = np.array([[(-1) ** row["contact"], 1, 1] for row in rows])
        centres = np.array([SITES[row["region"]][0] for row in rows]) * sides
        places = centres + self._rng("folds").normal(0, 12, sides.shape)
        moved = places + self._rng("implant", subject).normal(0, 4, sides.shape)
        return pd.DataFrame(rows), lead_field(sensors(self.n_sensors), moved)

    def events(self, subject: str) -> pd.DataFrame:
        """List a subject's trials.

        Args:
            subject: One of `subjects`.

        Returns:
            A table with a row per trial: its `onset` and `duration` in seconds, its word and labels, and its `task`,
            `block`, `session` and `jitter`.
        """
        if self.n_sessions > self.n_blocks:
            raise NeurozooError(f"{self.n_sessions} sessions need at least as many blocks; got {self.n_blocks}.")
        rng, words, blocks, clock = self._rng("events", subject), self.words(), [], 2.0
        for block in range(self.n_blocks):
            trials = pd.concat([words.assign(task=task) for task in self.tasks]).sample(frac=1, random_state=rng)
            trials.insert(0, "onset", np.round(clock + self.interval * np.arange(len(trials)), 6))
            trials.insert(1, "duration", TRIAL_SECONDS)
            blocks.append(trials.assign(block=block + 1, session=block * self.n_sessions // self.n_blocks + 1))
            clock += self.interval * len(trials) + 2
        for number, characters in enumerate(self._sentences(), 1):
            for task in self.tasks:
                onsets = np.round(clock + self.interval * np.arange(len(characters)), 6)
                columns = {
                    "task": task,
                    "block": self.n_blocks + 1,
                    "session": self.n_sessions,
                    "sentence": f"s{number}",
                }
                blocks.append(characters.assign(onset=onsets, duration=TRIAL_SECONDS, **columns))
                clock += self.interval * len(characters) + 2
        table = pd.concat(blocks, ignore_index=True)
        if self.sentences:
            table["split"] = np.where(table["sentence"].isna(), "train", "test")
        table["jitter"] = rng.normal(0, self.jitter, len(table))
        return table.assign(loudness=rng.lognormal(0, 0.2, len(table))) if self.audio else table

    def recording(self, subject: str) -> SimulatedRecording:
        """Simulate a subject's continuous recording.

        Args:
            subject: One of `subjects`.

        Returns:
            An object with the MNE Raw as `raw`, the tables `events`, `channels` and `truth`, and the sound as
            `audio`.
        """
        truth, events = self.truth(subject), self.events(subject)
        n_times = fft.next_fast_len(int((events["onset"].iloc[-1] + self.interval + 2) * self.sfreq), real=True)
        freqs = fft.rfftfreq(n_times, 1 / self.sfreq)
        pink, band = np.maximum(freqs, 0.5) ** -0.5, (freqs >= 70) & (freqs <= 170)
        pink /= np.sqrt(np.mean(pink**2))
        rng = self._rng("noise", subject)

        def noise(shape: np.ndarray) -> np.ndarray:
            return fft.irfft(fft.rfft(rng.standard_normal(n_times, np.float32)) * shape.astype(np.float32), n_times)

        phase = 2 * np.pi * self.mains * np.arange(n_times) / self.sfreq
        shared = 0.5 * noise(pink)
        hum = np.sin(phase) + 0.2 * np.sin(2 * phase + 1)
        signals = np.empty((len(truth), n_times))
        meg = self.modality == "meg"
        for number, channel in truth.iterrows():
            signals[number] = noise(pink) + shared + rng.uniform(0.2, 1) * hum
            carrier, gain = noise(band * pink), rng.uniform(0.8, 1.25)
            if not meg and any(channel[task] for task in self.tasks):
                signals[number] += self.signal * self._response(subject, channel, events, n_times) * (carrier + 0.15)
            signals[number] *= gain
        if meg:
            sources, field = self._sources(subject)
            for gains, (_, source) in zip(field.T, sources.iterrows(), strict=True):
                activity = self.signal * self._response(subject, source, events, n_times) * (noise(band * pink) + 0.15)
                signals[gains > 0] += gains[gains > 0, None] * activity
        audio = self._microphone(subject, events, n_times / self.sfreq) if self.audio else None
        if self.leak:
            if audio is None:
                raise NeurozooError("Sound can leak only if there is some: set 'audio' too.")
            heard = Sound.of(audio, AUDIO_RATE, subject).clip(0, n_times, self.sfreq)
            signals[0] += self.leak * heard / heard.std()
        info = mne.create_info(list(truth["name"]), self.sfreq, list(truth["type"]))
        raw = mne.io.RawArray(np.multiply(signals, 2e-13 if meg else 30e-6, out=signals), info, verbose="error")
        raw.set_annotations(mne.Annotations(events["onset"], events["duration"], list(events["word"])))
        raw.info["line_freq"], raw.info["description"] = self.mains, SIMULATED_RECORDING
        return SimulatedRecording(raw, events, truth.drop(columns=self.tasks), truth, audio)

    def _microphone(self, subject: str, events: pd.DataFrame, seconds: float) -> np.ndarray:
        sound = 1e-3 * self._rng("room", subject).standard_normal(round(seconds * AUDIO_RATE), np.float32)
        for trial in events[events["task"] != "silent"].itertuples():
            word = spoken(*split_syllable(trial.syllable), trial.tone)
            sound[round((trial.onset + trial.jitter) * AUDIO_RATE) :][: len(word)] += trial.loudness * word
        return sound

    def _response(self, subject: str, channel: pd.Series, events: pd.DataFrame, n_times: int) -> np.ndarray:
        """The size of one channel's response over time, in units of its background high gamma."""
        tuning = self.tuning(channel["region"])[channel["contact"] % 4]
        # Each channel departs a little from its region. The text below is part of the seed, so it must not change.
        tuning = tuning + 0.3 * self._rng("own", subject, channel["name"]).permuted(tuning, axis=0)
        pronunciations = self._vocabulary()[_PRONUNCIATION_COLUMNS].itertuples(index=False, name=None)
        sizes = dict(zip(pronunciations, 0.8 * np.logaddexp(0, 1.5 * tuning), strict=True))
        centres, widths = np.array(PHASES).T[:, :, None]
        times = np.arange(round((TRIAL_SECONDS + 0.4) * self.sfreq)) / self.sfreq
        response = np.zeros(n_times)
        for trial in events[[channel[task] for task in events["task"]]].itertuples():
            delay = trial.jitter + (LISTENING_LAG if trial.task == "listening" else 0)
            bumps = np.exp(-0.5 * ((times - centres - delay) / widths) ** 2)
            start = round(trial.onset * self.sfreq)
            gain = SILENT_GAIN if trial.task == "silent" else 1
            burst = sizes[trial.word, trial.syllable, trial.tone] @ bumps * gain
            if self.audio and trial.task != "silent":
                level = band_levels(*split_syllable(trial.syllable), trial.tone)[channel["contact"] % 4]
                sound_level = np.interp(times - delay, (np.arange(len(level)) + 0.5) / 100, level)
                burst = trial.loudness * (0.7 * burst + sound_level)
            response[start : start + len(times)] += burst
        return response
