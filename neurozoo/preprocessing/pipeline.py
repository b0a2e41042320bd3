"""Running steps over a recording of any length, a chunk at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import fft

from neurozoo.data import memory
from neurozoo.preprocessing.filters import rate_ratio
from neurozoo.preprocessing.step import Chunk, Layout, Stage, Step

CHUNK_SAMPLES = 2**15


class Pipeline:
    """Steps bound to one continuous signal. Memory does not grow with the signal's length.

    Args:
        read: gives samples `start` to `stop` of every channel, as (channels, times).
        layout: the channels, rate and length of what `read` gives.
    """

    def __init__(self, steps: Sequence[Step], read: Callable[[int, int], np.ndarray], layout: Layout) -> None:
        self._read, self._input, self.output = read, layout, layout
        self._stages: list[Stage] = []
        for step in steps:
            stage = step.prepare(self.output, self.pieces)
            self._stages.append(stage)
            self.output = stage.output

    def pieces(self, wanted: Callable[[int, int], bool] | None = None) -> Iterator[tuple[int, np.ndarray]]:
        """The output as (first sample, samples), in order; only the spans that are `wanted`."""
        rates = [self._input.sfreq, *(stage.output.sfreq for stage in self._stages)]
        # Chunks begin and end on samples that every rate shares.
        ratio, quantum = rate_ratio(1, 1), 1
        for old, new in pairwise(rates):
            ratio *= rate_ratio(new, old)
            quantum = math.lcm(quantum, ratio.denominator)
        margin = math.ceil(sum(stage.margin for stage in self._stages) * rates[0] / quantum) * quantum
        core = min(max(CHUNK_SAMPLES, 6 * margin), self._input.n_times)
        length = fft.next_fast_len(math.ceil((core + 2 * margin) / quantum), real=True) * quantum
        core = length - 2 * margin
        for start in range(0, self._input.n_times, core):
            first, last = int(start * ratio), min(int((start + core) * ratio), self.output.n_times)
            if wanted is None or wanted(first, last):
                chunk = Chunk(self._mirrored(start - margin, length), start - margin, length)
                for stage in self._stages:
                    stage.apply(chunk)
                yield first, chunk.samples()[:, first - chunk.start : last - chunk.start]

    def _mirrored(self, start: int, length: int) -> np.ndarray:
        first, last = max(start, 0), min(start + length, self._input.n_times)
        samples = np.array(self._read(first, last), dtype=np.float32)
        if last - first == length:
            return samples
        return np.pad(samples, ((0, 0), (first - start, start + length - last)), mode="reflect")

    def run(self) -> np.ndarray:
        """The whole output, (channels, times)."""
        return np.concatenate([samples for _, samples in self.pieces()], axis=1)

    def cut(self, starts: np.ndarray, length: int) -> np.ndarray:
        """Windows of the output, (trials, channels, length)."""
        trials = np.zeros((len(starts), len(self.output.channels), length), dtype=np.float32)
        self.fill(starts, list(trials))
        return trials

    def fill(self, starts: np.ndarray, windows: Sequence[np.ndarray]) -> None:
        """Write the output from each start into its (channels, times) window. Chunks that none touches are skipped."""
        stops = starts + [window.shape[1] for window in windows]

        def touching(first: int, last: int) -> np.ndarray:
            return np.flatnonzero((starts < last) & (stops > first))

        for first, samples in self.pieces(lambda first, last: len(touching(first, last)) > 0):
            last = first + samples.shape[1]
            for trial in touching(first, last):
                low, high = max(starts[trial], first), min(stops[trial], last)
                windows[trial][:, low - starts[trial] : high - starts[trial]] = samples[:, low - first : high - first]
            memory.release(windows[0])
