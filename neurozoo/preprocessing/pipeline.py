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
    """Preprocessing steps applied to one continuous signal.

    The signal is processed in chunks, so the memory that is needed does not grow with its length.

    Args:
        steps: The steps, in order, as `as_steps` returns them.
        read: A function `read(start, stop)` that returns those samples of every channel, as (channels, times).
        layout: The channels, sampling rate and length of the signal that `read` returns.

    Attributes:
        output: The channels, sampling rate and length of the signal after the last step.
    """

    def __init__(self, steps: Sequence[Step], read: Callable[[int, int], np.ndarray], layout: Layout) -> None:
        self._read, self._input, self.output = read, layout, layout
        self._stages: list[Stage] = []
        for step in steps:
            stage = step.prepare(self.output, self.pieces)
            self._stages.append(stage)
            self.output = stage.output

    def pieces(self, wanted: Callable[[int, int], bool] | None = None) -> Iterator[tuple[int, np.ndarray]]:
        """Process the signal chunk by chunk, in order.

        Args:
            wanted: A function `wanted(first, last)` that says whether the output samples from `first` up to `last`
                are needed. By default, all are.

        Yields:
            The index of a chunk's first output sample, and its samples as (channels, times).
        """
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
        n_times = self._input.n_times
        first, last = max(start, 0), min(start + buffer.shape[1], n_times)
        for low in range(first, last, BLOCK_SAMPLES):
            high = min(low + BLOCK_SAMPLES, last)
            buffer[:, low - start : high - start] = self._read(low, high)
        outside = np.r_[start:first, last : start + buffer.shape[1]]
        buffer[:, outside - start] = buffer[:, np.maximum(mirrored(outside, n_times), first) - start]

    def _process(self, chunk: Chunk) -> Chunk:
        # Up to the last stage that mixes channels, all channels are needed at once.
        n_joint_stages = max((number for number, stage in enumerate(self._stages, start=1) if stage.mixes), default=0)
        for stage in self._stages[:n_joint_stages]:
            stage.apply(chunk)
        blocks = []
        for row in range(0, len(chunk.data), BLOCK_CHANNELS):
            rows = slice(row, row + BLOCK_CHANNELS)
            block = Chunk(chunk.data[rows], chunk.start, chunk.length, rows)
            for stage in self._stages[n_joint_stages:]:
                stage.apply(block)
            blocks.append(block.samples())
        return Chunk(np.concatenate(blocks), block.start, block.length)

    def run(self) -> np.ndarray:
        """Return the whole output, as (channels, times)."""
        return np.concatenate([samples for _, samples in self.pieces()], axis=1)

    def cut(self, starts: np.ndarray, length: int) -> np.ndarray:
        """Cut windows of equal length from the output.

        Args:
            starts: The first sample of each window, at the output's sampling rate.
            length: The number of samples in each window.

        Returns:
            An array of shape (trials, channels, length).
        """
        trials = np.zeros((len(starts), len(self.output.channels), length), dtype=np.float32)
        self.fill(starts, list(trials))
        return trials

    def fill(self, starts: np.ndarray, windows: Sequence[np.ndarray]) -> None:
        """Write windows of the output into existing arrays. Chunks that no window touches are skipped.

        Args:
            starts: The first sample of each window, at the output's sampling rate.
            windows: An array (channels, times) to fill for each start. Their lengths may differ.
        """
        stops = starts + [window.shape[1] for window in windows]

        def touching(first: int, last: int) -> np.ndarray:
            return np.flatnonzero((starts < last) & (stops > first))

        for first, samples in self.pieces(lambda first, last: len(touching(first, last)) > 0):
            last = first + samples.shape[1]
            for trial in touching(first, last):
                low, high = max(starts[trial], first), min(stops[trial], last)
                windows[trial][:, low - starts[trial] : high - starts[trial]] = samples[:, low - first : high - first]
            memory.release(windows[0])
