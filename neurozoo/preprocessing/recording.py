"""Steps that set a signal's level from the whole recording, as the papers do.

Test trials are part of the recording, so the default presets leave scaling to the decoder,
which fits it on training trials alone. Their causal forms use the mean and deviation of the signal so far.
"""

from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat

from neurozoo.preprocessing.step import Chunk, Layout, Stage, Step, Stream, Survey, mirrored
from neurozoo.preprocessing.streams import Running


class Detrend(Step):
    """Subtract each channel's least-squares line."""

    name: ClassVar[str] = "detrend"

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        n_times = layout.n_times
        middle = (n_times - 1) / 2
        sums = np.zeros((len(layout.channels), 2))
        for start, samples in survey():
            times = np.arange(start, start + samples.shape[1]) - middle
            sums += samples @ np.stack([np.ones_like(times), times], axis=1)
        line = (sums / [n_times, max(n_times * (n_times**2 - 1) / 12, 1)]).astype(np.float32)

        def apply(chunk: Chunk) -> None:
            # Beyond the ends the signal is mirrored, so the line is too.
            times = mirrored(np.arange(chunk.start, chunk.start + chunk.length), n_times) - middle
            chunk.samples()[:] -= line[chunk.rows] @ np.stack([np.ones_like(times), times]).astype(np.float32)

        return Stage(apply, layout)

    def stream(self, layout: Layout) -> tuple[Stream, Layout]:
        return Running(), layout


def _scaling_stage(layout: Layout, centre: np.ndarray, spread: np.ndarray) -> Stage:
    centre = centre.astype(np.float32)[:, None]
    spread = np.where(spread > 0, spread, 1).astype(np.float32)[:, None]

    def apply(chunk: Chunk) -> None:
        samples = chunk.samples()
        samples -= centre[chunk.rows]
        samples /= spread[chunk.rows]

    return Stage(apply, layout)


class ZScore(Step):
    """Give each channel mean 0 and standard deviation 1 over the recording."""

    name: ClassVar[str] = "zscore"

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        pieces = [
            (samples.shape[1], samples.mean(1, dtype=float), samples.var(1, dtype=float)) for _, samples in survey()
        ]
        sizes, means, variances = (np.array(part) for part in zip(*pieces, strict=True))
        mean = np.average(means, axis=0, weights=sizes)
        return _scaling_stage(layout, mean, np.sqrt(np.average(variances + (means - mean) ** 2, 0, sizes)))

    def stream(self, layout: Layout) -> tuple[Stream, Layout]:
        return Running(1), layout


class RobustScale(Step):
    """Give each channel median 0 and interquartile range 1, judged on up to 200,000 samples."""

    name: ClassVar[str] = "robust_scale"

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        # A random draw, since an even stride can lock onto the phase of mains hum.
        rng, share = np.random.default_rng(0), 200_000 / layout.n_times
        drawn = [samples[:, rng.random(samples.shape[1]) < share] for _, samples in survey()]
        low, median, high = np.percentile(np.concatenate(drawn, axis=1), [25, 50, 75], axis=1)
        return _scaling_stage(layout, median, high - low)

    def stream(self, layout: Layout) -> tuple[Stream, Layout]:
        return Running(1.349), layout  # the interquartile range of a normal distribution


class Clamp(Step):
    """Limit the signal to the range from `-limit` to `limit`.

    Attributes:
        limit: The largest absolute value that is kept, in the units that the steps before this one leave.
    """

    name: ClassVar[str] = "clamp"
    limit: PositiveFloat = 15.0

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        def apply(chunk: Chunk) -> None:
            np.clip(chunk.samples(), -self.limit, self.limit, out=chunk.data)

        return Stage(apply, layout)
