"""Noise: by signal-to-noise ratio (brain-to-text), or MASD's four kinds."""

from typing import Annotated, Literal

import torch
from pydantic import Field
from torch import Tensor

from neurozoo.callbacks.augmentation import Augmentation, Batch
from neurozoo.callbacks.base import Seed, Share
from neurozoo.errors import NeurozooError

_AMOUNTS = {"gaussian": 0.1, "poisson": 1.0, "pink": 0.1, "salt_pepper": 0.01}


class Noise(Augmentation):
    """Adds noise to the signal, or to its Fourier coefficients.

    Args:
        kind: `snr` is white noise at a ratio drawn per trial from `snr`, in dB (15 to 30). The others
            take `amount`: the standard deviation of `gaussian` (0.1) and `pink` (0.1); the rate of
            `poisson` (1), which is not centred; the share of values that `salt_pepper` sets to the
            batch's maximum, and again to its minimum (0.01).
        domain: `frequency` treats the real and imaginary parts of the orthonormal spectrum as two
            signals, scaled so that an amount adds the same power in either domain.
    """

    def __init__(
        self,
        p: Share = 0.1,
        kind: Literal["snr", "gaussian", "poisson", "pink", "salt_pepper"] = "snr",
        domain: Literal["time", "frequency"] = "time",
        snr: tuple[float, float] | None = None,
        amount: Annotated[float, Field(ge=0)] | None = None,
        seed: Seed = None,
    ) -> None:
        super().__init__(p, seed)
        if (amount if kind == "snr" else snr) is not None:
            raise NeurozooError("Noise takes 'snr' with the kind snr, and 'amount' with any other kind.")
        if kind == "salt_pepper" and (amount or 0) > 0.5:
            raise NeurozooError(f"The amount of salt_pepper is a share of at most 0.5; got {amount}.")
        self.kind, self.domain, self.snr, self.amount = kind, domain, snr, amount

    def augment(self, batch: Batch) -> None:
        x = batch["x"]
        if self.domain == "time":
            batch["x"] = self._noisy(x, x)
            return
        spectrum = torch.fft.rfft(x.float(), norm="ortho") * 2**0.5
        real, imaginary = self._noisy(torch.stack([spectrum.real, spectrum.imag], dim=1), x).unbind(1)
        batch["x"] = torch.fft.irfft(torch.complex(real, imaginary) / 2**0.5, x.shape[-1], norm="ortho").to(x.dtype)

    def _noisy(self, values: Tensor, signal: Tensor) -> Tensor:
        generator = self.generator(values)
        amount = _AMOUNTS.get(self.kind, 0.0) if self.amount is None else self.amount
        noise = torch.empty_like(values, memory_format=torch.contiguous_format)
        if self.kind == "poisson":
            return torch.poisson(noise.fill_(amount), generator).add_(values)
        if self.kind == "salt_pepper":
            draw = noise.uniform_(generator=generator)
            return torch.where(draw < amount, values.max(), torch.where(draw >= 1 - amount, values.min(), values))
        noise.normal_(generator=generator)
        if self.kind == "snr":
            low, high = self.snr or (15, 30)
            decibels = low + (high - low) * torch.rand(len(values), generator=generator, device=values.device)
            flat = signal.flatten(1)  # `std` would take as long as drawing the noise
            spread = (flat - flat.mean(dim=1, keepdim=True)).norm(dim=1) / flat.shape[1] ** 0.5
            level = (spread * 10 ** (-decibels / 20)).view(-1, *[1] * (values.ndim - 1))
            return torch.addcmul(values, noise, level.to(noise.dtype), out=noise)
        if self.kind == "pink":
            noise = self._pink(noise)
        return noise.mul_(amount).add_(values)

    def _pink(self, white: Tensor) -> Tensor:
        """Noise of unit variance whose power falls as 1/f."""
        in_time = self.domain == "time"
        n_bins = white.shape[-1] // 2 + 1 if in_time else white.shape[-1]
        slope = torch.arange(n_bins, device=white.device).clamp(min=1).rsqrt()
        slope[0] = float(n_bins == 1)
        slope /= slope.square().mean().sqrt()
        if not in_time:
            return white * slope
        return torch.fft.irfft(torch.fft.rfft(white.float()) * slope, white.shape[-1]).to(white.dtype)
