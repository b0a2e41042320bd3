"""Preprocessing that uses no sample from the future, and so gives the same output live and from a file."""

from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar

import numpy as np

from neurozoo.preprocessing.pipeline import BLOCK_SAMPLES, Pipeline
from neurozoo.preprocessing.step import Layout, Stage, Step, Stream, Survey


class Causal(Step):
    """A marker that makes all the steps in its list causal, so that they use no sample from the future.

    Its place in the list does not matter. Causal steps give the same output live as from a file.
    """

    name: ClassVar[str] = "causal"

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        return Stage(lambda chunk: None, layout)


def is_causal(steps: Sequence[Step]) -> bool:
    return any(isinstance(step, Causal) for step in steps)


class CausalChain:
    """Preprocessing steps in their causal form, for a signal that arrives piece by piece.

    Call the chain on each next piece, an array (channels, times). It returns as many output samples as it can
    compute so far. How the signal is divided into pieces does not change the result.

    Args:
        steps: The steps, in order, as `as_steps` returns them.
        layout: The channels and sampling rate of the input.

    Attributes:
        output: The channels and sampling rate of the output.
    """

    def __init__(self, steps: Sequence[Step], layout: Layout) -> None:
        self.output = layout
        self._streams: list[Stream] = []
        for step in steps:
            stream, self.output = step.stream(self.output)
            self._streams.append(stream)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        # Rounded as a file's samples are, since LSL carries single precision.
        samples = samples.astype(np.float32).astype(float)
        for stream in self._streams:
            if not samples.shape[1]:
                return np.zeros((len(self.output.channels), 0), dtype=np.float32)
            samples = stream(samples)
        return samples.astype(np.float32)


class CausalPipeline(Pipeline):
    """A `Pipeline` that passes a stored signal through a `CausalChain`."""

    def __init__(self, steps: Sequence[Step], read: Callable[[int, int], np.ndarray], layout: Layout) -> None:
        super().__init__((), read, layout)
        self._steps, self.output = steps, CausalChain(steps, layout).output

    def pieces(self, wanted: Callable[[int, int], bool] | None = None) -> Iterator[tuple[int, np.ndarray]]:
        chain, first = CausalChain(self._steps, self._input), 0
        for start in range(0, self._input.n_times, BLOCK_SAMPLES):
            samples = chain(self._read(start, min(start + BLOCK_SAMPLES, self._input.n_times)))
            yield first, samples
            first += samples.shape[1]


def pipeline_for(steps: Sequence[Step], read: Callable[[int, int], np.ndarray], layout: Layout) -> Pipeline:
    return (CausalPipeline if is_causal(steps) else Pipeline)(steps, read, layout)
