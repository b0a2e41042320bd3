"""Steps that work on the spectrum: filters, the Hilbert envelope and resampling."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import ClassVar, Self

import numpy as np
import scipy
from pydantic import Field, PositiveFloat, model_validator
from scipy import fft

from neurozoo.errors import NeurozooError
from neurozoo.preprocessing.step import Chunk, Layout, Stage, Step, Stream, Survey
from neurozoo.preprocessing.streams import Analytic, Polyphase, Recursive


class Filter(Step):
    """An IIR filter run forward and backward, as `scipy.signal.sosfiltfilt` does."""

    def sos(self, sfreq: float) -> np.ndarray:
        """Return the filter's second-order sections, as SciPy takes them.

        Args:
            sfreq: The sampling rate of the signal, in Hz.
        """
        raise NotImplementedError

    def _check_below_nyquist(self, frequency: float, sfreq: float) -> None:
        if frequency >= sfreq / 2:
            raise NeurozooError(
                f"{self.name} at {frequency:g} Hz needs a signal sampled above {2 * frequency:g} Hz, but this one "
                f"is at {sfreq:g} Hz (Nyquist {sfreq / 2:g} Hz). Choose a lower frequency or another preset."
            )

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        sos = self.sos(layout.sfreq)

        @cache
        def gain(length: int) -> np.ndarray:
            _, response = scipy.signal.sosfreqz(sos, 2 * np.pi * fft.rfftfreq(length))
            power = np.abs(response) ** 2
            power[power < 1e-12] = 0  # subnormal numbers would slow every later transform
            return power.astype(np.float32)

        def apply(chunk: Chunk) -> None:
            chunk.spectrum()[:] *= gain(chunk.length)

        # The margin is the time that the slowest pole takes to die down a millionfold.
        slowest = max(np.abs(np.roots(section[3:])).max() for section in sos)
        return Stage(apply, layout, margin=np.log(1e-6) / np.log(max(slowest, 0.5)) / layout.sfreq)

    def stream(self, layout: Layout) -> tuple[Stream, Layout]:
        return Recursive(self.sos(layout.sfreq)), layout


class BandPass(Filter):
    """A Butterworth band-pass, low-pass or high-pass filter, run forward and backward.

    Attributes:
        low: The lower edge of the band, in Hz. Leave it out for a low-pass filter.
        high: The upper edge of the band, in Hz. Leave it out for a high-pass filter.
        order: The order of the filter. A higher order gives steeper edges.
    """

    name: ClassVar[str] = "band_pass"
    low: float | None = Field(None, ge=0.01)
    high: float | None = Field(None, ge=0.01)
    order: int = Field(4, ge=1, le=16)

    @model_validator(mode="after")
    def _check_edges(self) -> Self:
        if not (self.low or self.high) or (self.low or 0) >= (self.high or np.inf):
            raise NeurozooError(f"band_pass needs low below high, in Hz; got {self.low} and {self.high}.")
        return self

    def sos(self, sfreq: float) -> np.ndarray:
        edges = [edge for edge in (self.low, self.high) if edge]
        self._check_below_nyquist(edges[-1], sfreq)
        kind = "bandpass" if len(edges) == 2 else "highpass" if self.low else "lowpass"
        return scipy.signal.butter(self.order, np.squeeze(edges), kind, fs=sfreq, output="sos")


class Notch(Filter):
    """Second-order notch filters, run forward and backward, which remove mains hum.

    Attributes:
        freqs: The frequencies to remove, in Hz.
        q: The quality factor, which is a notch's frequency divided by its width.
    """

    name: ClassVar[str] = "notch"
    freqs: list[PositiveFloat] = Field([50.0], min_length=1)
    q: float = Field(30, gt=0, le=1000)

    def sos(self, sfreq: float) -> np.ndarray:
        self._check_below_nyquist(max(self.freqs), sfreq)
        return np.array([np.concatenate(scipy.signal.iirnotch(freq, self.q, sfreq)) for freq in self.freqs])


class Envelope(Step):
    """The Hilbert envelope of each channel, which is the magnitude of its analytic signal."""

    name: ClassVar[str] = "envelope"

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        def apply(chunk: Chunk) -> None:
            spectrum = chunk.spectrum()
            spectrum[:, 1 : (chunk.length + 1) // 2] *= 2
            chunk.data = np.abs(fft.ifft(spectrum, chunk.length, overwrite_x=True))

        return Stage(apply, layout, margin=1.0)

    def stream(self, layout: Layout) -> tuple[Stream, Layout]:
        return Analytic(), layout


def rate_ratio(new: float, old: float) -> Fraction:
    """`new / old`; exact for usual rates, and within about a part in 10^8 for any other."""
    return Fraction(new / old).limit_denominator(20_000)


class Resample(Step):
    """Fourier resampling, which fades out the top tenth of the frequency band that is kept.

    Attributes:
        sfreq: The new sampling rate, in Hz.
    """

    name: ClassVar[str] = "resample"
    sfreq: float = Field(ge=1, le=200_000)

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        ratio = rate_ratio(self.sfreq, layout.sfreq)
        output = replace(layout, sfreq=self.sfreq, n_times=math.ceil(layout.n_times * ratio))
        if ratio == 1:
            return Stage(lambda chunk: None, output)

        def apply(chunk: Chunk) -> None:
            length = int(chunk.length * ratio)
            kept = min(length, chunk.length)
            fade = np.clip((1 - 2 * fft.rfftfreq(kept)) * 10, 0, 1)
            gain = (np.sin(np.pi / 2 * fade) ** 2 * float(ratio)).astype(np.float32)
            spectrum = np.zeros((len(chunk.data), length // 2 + 1), dtype=np.complex64)
            spectrum[:, : len(gain)] = chunk.spectrum()[:, : len(gain)] * gain
            chunk.data, chunk.start, chunk.length = spectrum, int(chunk.start * ratio), length

        return Stage(apply, output, margin=200 / min(self.sfreq, layout.sfreq))

    def stream(self, layout: Layout) -> tuple[Stream, Layout]:
        if (ratio := rate_ratio(self.sfreq, layout.sfreq)) == 1:
            return super().stream(layout)
        return Polyphase(ratio), self.prepare(layout, self._no_survey).output
