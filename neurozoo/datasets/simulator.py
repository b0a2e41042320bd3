"""A seeded Mandarin sEEG cohort with a known truth. Its scores say nothing about real brains."""

import string
import zlib
from dataclasses import dataclass
from typing import Literal

import mne
import numpy as np
import pandas as pd
from pydantic import Field
from scipy import fft

from neurozoo.data.channels import channel_table
from neurozoo.data.pinyin import WORDS48, articulation, split_syllable
from neurozoo.errors import NeurozooError, unknown
from neurozoo.settings import Settings

# A rough MNI position in the left hemisphere, in millimetres, and the tasks that drive the region.
SITES: dict[str, tuple[tuple[int, int, int], tuple[str, ...]]] = {
    "STG": ((-53, -21, 7), ("speaking", "listening")),
    "PreCen": ((-39, -6, 51), ("speaking",)),
    "INS": ((-35, 7, 3), ("speaking", "listening")),
    "PostCen": ((-42, -23, 49), ("speaking",)),
    "IFG": ((-46, 24, 14), ("speaking",)),
    "Hipp": ((-25, -21, -10), ()),
    "Amyg": ((-23, -1, -17), ()),
    "SFG": ((-18, 35, 42), ()),
    "MFG": ((-33, 33, 35), ()),
    "ITG": ((-50, -28, -23), ()),
    "Pcun": ((-7, -56, 48), ()),
    "CG": ((-5, -15, 42), ()),
}
TRIAL_SECONDS = 1.6
LISTENING_LAG = 0.1
# Centre and width in seconds of the response to the initial, the final and the tone.
PHASES = ((0.40, 0.09), (0.75, 0.13), (0.95, 0.13))


@dataclass(frozen=True, eq=False)
class SimulatedRecording:
    """
    Attributes:
        raw: the continuous signal in volts, annotated with each word.
        events: a row per trial, with its labels and the `jitter` of its response in seconds.
        channels: the electrode table.
        truth: `channels` with, for each task, whether the channel responds in it.
    """

    raw: mne.io.RawArray
    events: pd.DataFrame
    channels: pd.DataFrame
    truth: pd.DataFrame


class Simulator(Settings):
    """Subjects read (or hear) each word once per block, in random order, one every `interval` seconds.

    Half of a subject's shafts lie in speech regions, and the outer half of their contacts respond.
    A response is a burst of 70-170 Hz noise on a slow potential. Its size follows the articulatory
    features of the initial, then of the final, then the tone, with weights that belong to the region
    and are shared by all subjects. `signal` scales it, and at 0 nothing is planted.
    """

    n_subjects: int = Field(3, ge=1, le=1000)
    n_words: int = Field(48, ge=2, le=48)
    n_blocks: int = Field(10, ge=1, le=200)
    n_sessions: int = Field(1, ge=1)
    tasks: list[Literal["speaking", "listening"]] = Field(["speaking"], min_length=1, max_length=2)
    interval: float = Field(TRIAL_SECONDS, ge=TRIAL_SECONDS, le=10)
    n_shafts: int = Field(4, ge=1, le=26)
    n_contacts: int = Field(8, ge=2, le=18)
    sfreq: float = Field(500, ge=400, le=4096)
    signal: float = Field(1, ge=0)
    jitter: float = Field(0.03, ge=0, le=0.3)
    mains: float = Field(50, gt=0, lt=100)
    seed: int = Field(0, ge=0)

    @property
    def subjects(self) -> list[str]:
        return [f"sim{number + 1:02d}" for number in range(self.n_subjects)]

    def _rng(self, *names: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that one setting does not disturb the rest."""
        return np.random.default_rng([self.seed, *(zlib.crc32(name.encode()) for name in names)])

    def words(self) -> pd.DataFrame:
        """The vocabulary, with strict initials and finals. A smaller one is spread over the 48 words."""
        chosen = [list(WORDS48.items())[i] for i in np.linspace(0, 47, self.n_words).round().astype(int)]
        rows = [(word, pinyin[:-1], *split_syllable(pinyin[:-1]), pinyin[-1]) for word, pinyin in chosen]
        return pd.DataFrame(rows, columns=["word", "syllable", "initial", "final", "tone"])

    def tuning(self, region: str) -> np.ndarray:
        """(populations, words, phases): how much each of a region's four populations prefers each word."""
        words, rng = self.words(), self._rng("tuning", region)
        features = [articulation(i, f) for i, f in zip(words["initial"], words["final"], strict=True)]
        phases = [np.array([list(word[phase].values()) for word in features], dtype=float) for phase in (0, 1)]
        phases.append(np.eye(4)[words["tone"].astype(int) - 1] / 2)
        return np.stack([rng.standard_normal((4, f.shape[1])) @ f.T / 2**0.5 for f in phases], axis=-1)

    def truth(self, subject: str) -> pd.DataFrame:
        """A subject's electrode table, with a column per task that says which channels respond."""
        if subject not in self.subjects:
            raise unknown("simulated subject", subject, self.subjects)
        rng = self._rng("implant", subject)
        active = [region for region, (_, tasks) in SITES.items() if tasks]
        silent = [region for region in SITES if region not in active]
        # Everyone has one shaft where heard speech can be decoded.
        first = str(rng.choice([region for region in active if "listening" in SITES[region][1]]))
        others = np.resize(rng.permutation([r for r in active if r != first]), (self.n_shafts - 1) // 2)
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

    def events(self, subject: str) -> pd.DataFrame:
        if self.n_sessions > self.n_blocks:
            raise NeurozooError(f"{self.n_sessions} sessions need at least as many blocks; got {self.n_blocks}.")
        rng, words, blocks, clock = self._rng("events", subject), self.words(), [], 2.0
        for block in range(self.n_blocks):
            trials = pd.concat([words.assign(task=task) for task in self.tasks]).sample(frac=1, random_state=rng)
            trials.insert(0, "onset", np.round(clock + self.interval * np.arange(len(trials)), 6))
            trials.insert(1, "duration", TRIAL_SECONDS)
            blocks.append(trials.assign(block=block + 1, session=block * self.n_sessions // self.n_blocks + 1))
            clock += self.interval * len(trials) + 2
        table = pd.concat(blocks, ignore_index=True)
        return table.assign(jitter=rng.normal(0, self.jitter, len(table)))

    def recording(self, subject: str) -> SimulatedRecording:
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
        for number, channel in truth.iterrows():
            signals[number] = noise(pink) + shared + rng.uniform(0.2, 1) * hum
            carrier, gain = noise(band * pink), rng.uniform(0.8, 1.25)
            if any(channel[task] for task in self.tasks):
                response = self._response(subject, channel, events, n_times)
                signals[number] += self.signal * response * (carrier + 0.15)
            signals[number] *= 30e-6 * gain
        raw = mne.io.RawArray(signals, mne.create_info(list(truth["name"]), self.sfreq, "seeg"), verbose="error")
        raw.set_annotations(mne.Annotations(events["onset"], events["duration"], list(events["word"])))
        raw.info["line_freq"], raw.info["description"] = self.mains, "Simulated by neurozoo"
        return SimulatedRecording(raw, events, truth.drop(columns=self.tasks), truth)

    def _response(self, subject: str, channel: pd.Series, events: pd.DataFrame, n_times: int) -> np.ndarray:
        """The size of one channel's response over time, in units of its background high gamma."""
        tuning = self.tuning(channel["region"])[channel["contact"] % 4]
        tuning = tuning + 0.3 * self._rng("own", subject, channel["name"]).permuted(tuning, axis=0)
        sizes = dict(zip(self.words()["word"], 0.8 * np.logaddexp(0, 1.5 * tuning), strict=True))
        centres, widths = np.array(PHASES).T[:, :, None]
        times = np.arange(round((TRIAL_SECONDS + 0.4) * self.sfreq)) / self.sfreq
        response = np.zeros(n_times)
        for trial in events[[channel[task] for task in events["task"]]].itertuples():
            delay = trial.jitter + (LISTENING_LAG if trial.task == "listening" else 0)
            bumps = np.exp(-0.5 * ((times - centres - delay) / widths) ** 2)
            start = round(trial.onset * self.sfreq)
            response[start : start + len(times)] += sizes[trial.word] @ bumps
        return response
