"""Added noise: at a signal-to-noise ratio as in the brain-to-text paper, or of one of MASD's four kinds."""

from typing import Annotated, Literal

import torch
from pydantic import Field
from torch import Tensor

from neurozoo.callbacks.augmentation import Augmentation, Batch
from neurozoo.callbacks.base import Seed, Share
from neurozoo.errors import NeurozooError

_DEFAULT_AMOUNTS = {"gaussian": 0.1, "poisson": 1.0, "pink": 0.1, "salt_pepper": 0.01}


class Noise(Augmentation):
    """Adds noise to the training signals, or to their Fourier coefficients.

    Args:
        p: The probability that a training batch is changed.
        kind: The kind of noise. `snr` is white noise at a signal-to-noise ratio that is drawn for each trial. The other
            kinds are `gaussian`, `pink`, `poisson` and `salt_pepper`, whose strength is `amount`.
        domain: Where the noise is added, `time` or `frequency`. In the frequency domain, the real and imaginary parts
            of the orthonormal spectrum are treated as two signals. They are scaled so that the same `amount` adds
            the same power in either domain.
        snr: The lowest and highest signal-to-noise ratio in dB, for the kind `snr` only. By default they are 15 and 30.
        amount: The strength of any other kind. For `gaussian` and `pink` it is the standard deviation (0.1 by
            default). For `poisson` it is the rate (1 by default), and the noise is not centred. For `salt_pepper`
            it is the fraction of values that are set to the batch's maximum, and also the fraction that are set to
            its minimum (0.01 by default).
        seed: The seed of the random draws. By default it is the seed that torch was given.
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
        unused_name, unused_value = ("amount", amount) if kind == "snr" else ("snr", snr)
        if unused_value is not None:
            raise NeurozooError(
                "Noise takes 'snr' with the kind snr, and 'amount' with any other kind. "
                f"The kind is {kind}, so remove {unused_name!r} or choose another kind."
            )
        if kind == "salt_pepper" and (amount or 0) > 0.5:
            raise NeurozooError(f"The amount of salt_pepper is a share of at most 0.5; got {amount}.")
        self.kind, self.domain, self.snr, self.amount = kind, domain, snr, amount

    def augment(self, batch: Batch) -> None:
        x = batch["x"]
        if self.domain == "time":
            batch["x"] = self._add_noise(x, x)
            return
        spectrum = torch.fft.rfft(x.float(), norm="ortho") * 2**0.5
        real, imaginary = self._add_noise(torch.stack([spectrum.real, spectrum.imag], dim=1), x).unbind(1)
        batch["x"] = torch.fft.irfft(torch.complex(real, imaginary) / 2**0.5, x.shape[-1], norm="ortho").to(x.dtype)

    def _add_noise(self, values: Tensor, signal: Tensor) -> Tensor:
        generator = self.generator(values)
        amount = _DEFAULT_AMOUNTS.get(self.kind, 0.0) if self.amount is None else self.amount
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
            noise = self._pink_noise(noise)
        return noise.mul_(amount).add_(values)

    def _pink_noise(self, white: Tensor) -> Tensor:
        """Noise of unit variance whose power falls as 1/f."""
        in_time = self.domain == "time"
        n_bins = white.shape[-1] // 2 + 1 if in_time else white.shape[-1]
        slope = torch.arange(n_bins, device=white.device).clamp(min=1).rsqrt()
        slope[0] = float(n_bins == 1)
        slope /= slope.square().mean().sqrt()
        if not in_time:
            return white * slope
        return torch.fft.irfft(torch.fft.rfft(white.float()) * slope, white.shape[-1]).to(white.dtype)
