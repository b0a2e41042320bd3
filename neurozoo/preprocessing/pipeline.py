"""Running steps over a recording of any length, a chunk at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import fft

from neurozoo.data import memory
from neurozoo.preprocessing.filters import rate_ratio
from neurozoo.preprocessing.step import Chunk, Layout, Stage, Step, mirrored

CHUNK_SAMPLES = 2**17
# Work goes in blocks of a few megabytes, which stay in cache and which the allocator reuses.
BLOCK_SAMPLES = 2**13
BLOCK_CHANNELS = 8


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
        core = math.ceil(self._input.n_times / math.ceil(self._input.n_times / max(CHUNK_SAMPLES, 4 * margin)))
        length = fft.next_fast_len(math.ceil((core + 2 * margin) / quantum), real=True) * quantum
        core = length - 2 * margin
        buffer = np.empty((len(self._input.channels), length), dtype=np.float32)
        for start in range(0, self._input.n_times, core):
            first, last = int(start * ratio), min(int((start + core) * ratio), self.output.n_times)
            if wanted is None or wanted(first, last):
                self._load(buffer, start - margin)
                chunk = self._process(Chunk(buffer, start - margin, length))
                yield first, chunk.data[:, first - chunk.start : last - chunk.start]

    def _load(self, buffer: np.ndarray, start: int) -> None:
        """Fill the buffer from `start` on, mirroring the signal beyond its ends."""
        n = self._input.n_times
        first, last = max(start, 0), min(start + buffer.shape[1], n)
        for low in range(first, last, BLOCK_SAMPLES):
            high = min(low + BLOCK_SAMPLES, last)
            buffer[:, low - start : high - start] = self._read(low, high)
        outside = np.r_[start:first, last : start + buffer.shape[1]]
        buffer[:, outside - start] = buffer[:, np.maximum(mirrored(outside, n), first) - start]

    def _process(self, chunk: Chunk) -> Chunk:
        together = max((number for number, stage in enumerate(self._stages, start=1) if stage.mixes), default=0)
        for stage in self._stages[:together]:
            stage.apply(chunk)
        blocks = []
        for row in range(0, len(chunk.data), BLOCK_CHANNELS):
            rows = slice(row, row + BLOCK_CHANNELS)
            block = Chunk(chunk.data[rows], chunk.start, chunk.length, rows)
            for stage in self._stages[together:]:
                stage.apply(block)
            blocks.append(block.samples())
        return Chunk(np.concatenate(blocks), block.start, block.length)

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
