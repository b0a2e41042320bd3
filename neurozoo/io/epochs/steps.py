"""Preprocessing epochs one by one, so that no signal passes from one into another."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import fft

from neurozoo.preprocessing.causal import CausalChain, is_causal
from neurozoo.preprocessing.filters import rate_ratio
from neurozoo.preprocessing.recording import Detrend
from neurozoo.preprocessing.step import Chunk, Layout, Stage, Step, mirrored


class EpochSteps:
    """Steps that are prepared once and then applied to each epoch, which is mirrored at both ends.

    A step that scales by the whole recording takes its statistics from all of `epochs()`, so that trials keep their
    differences in level. `detrend` fits a line to each epoch. `layout.n_times` counts the samples of all epochs.
    """

    def __init__(self, steps: Sequence[Step], epochs: Callable[[], Iterator[np.ndarray]], layout: Layout) -> None:
        self._epochs, self._sfreq, self.output = epochs, layout.sfreq, layout
        self._stages: list[Stage | Layout] = []  # a layout stands for `detrend` at its rate
        self._chain = CausalChain(steps, layout) if is_causal(steps) else None
        self._ratio, self._quantum, self._margin = rate_ratio(1, 1), 1, 0.0
        if self._chain:
            self.output = self._chain.output
            return
        for step in steps:
            if isinstance(step, Detrend):
                self._stages.append(self.output)
                continue
            stage = step.prepare(self.output, self._survey)
            self._stages.append(stage)
            self._ratio *= rate_ratio(stage.output.sfreq, self.output.sfreq)
            self._quantum = math.lcm(self._quantum, self._ratio.denominator)
            self._margin += stage.margin * layout.sfreq
            self.output = stage.output

    def _survey(self) -> Iterator[tuple[int, np.ndarray]]:
        first = 0
        for samples in self._epochs():
            output = self(samples, 0, math.ceil(samples.shape[1] * self._ratio))
            yield first, output
            first += output.shape[1]

    def __call__(self, samples: np.ndarray, start: int, length: int) -> np.ndarray:
        """`length` samples of output from one epoch (channels, times), beginning at its input sample `start`."""
        n_times = samples.shape[1]
        if self._chain:
            output = copy.deepcopy(self._chain)(samples)
            places = round(start * self.output.sfreq / self._sfreq) + np.arange(length)
            return output[:, np.minimum(places, output.shape[1] - 1)]
        # More than one mirror image on each side would add nothing new. Lengths suit every rate on the way.
        margin, quantum = min(math.ceil(self._margin), n_times), self._quantum
        before = math.ceil((start + margin) / quantum) * quantum
        after = max(n_times - start + margin, math.ceil(length / self._ratio))
        size = fft.next_fast_len(math.ceil((before + after) / quantum), real=True) * quantum
        places = mirrored(np.arange(size) - before + start, n_times)
        chunk = Chunk(np.take(samples.astype(np.float32, copy=False), places, axis=1), -before, size)
        for stage in self._stages:
            if isinstance(stage, Stage):
                stage.apply(chunk)
            else:
                scale = stage.sfreq / self._sfreq
                _detrend(chunk, round(start * scale), max(round(n_times * scale), 1))
        return chunk.samples()[:, -chunk.start :][:, :length]


def _detrend(chunk: Chunk, start: int, n_times: int) -> None:
    """Subtract the epoch's least-squares line, mirrored as the signal is. The chunk counts from sample `start`."""
    places, samples = np.arange(chunk.length) + chunk.start + start, chunk.samples()
    inside = (places >= 0) & (places < n_times)
    basis = np.stack([np.ones(chunk.length), mirrored(places, n_times)])
    samples -= samples[:, inside] @ np.linalg.pinv(basis[:, inside]) @ basis
