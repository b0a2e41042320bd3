"""Calling any sequence network in one way, and finding out how many frames it gives."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from neurozoo.decoders.parts.modes import evaluating
from neurozoo.errors import NeurozooError
from neurozoo.layers.frames import padded_to
from neurozoo.layers.host_copies import on_host, uploaded
from neurozoo.settings import arguments_of

_PROBE_SAMPLES = (600, 1000)


class Framing:
    """How one network takes trials and gives frames.

    A network whose `forward` takes `lengths` gives (logits, frames of each trial), and minds the padding itself.
    Any other gives logits alone, as (batch, frames, tokens) or (batch, tokens, frames). A trial that is too short
    for its filters gets zeros at its end. `lengths` are on the device of the signal, unless the network's attribute
    `lengths_on_cpu` is true. The frames are then counted on the CPU too, where CTC needs them, and no step waits.
    """

    def __init__(self, network: nn.Module, n_channels: int, n_tokens: int, name: str) -> None:
        self.takes_lengths = "lengths" in arguments_of(network.forward)[0]
        self._n_tokens, self._name, self._tokens_first = n_tokens, name, False
        self._shortest, self._lengths_on_cpu = 1, getattr(network, "lengths_on_cpu", False)
        if not self.takes_lengths:
            shapes = [self._probe(network, torch.zeros(1, n_channels, n_times)) for n_times in _PROBE_SAMPLES]
            self._tokens_first = all(shape[1] == n_tokens for shape in shapes)
            self._shortest = bisect_left(
                range(_PROBE_SAMPLES[0]),
                True,
                lo=1,
                key=lambda n: self._accepts(network, torch.zeros(1, n_channels, n)),
            )
        elif any(map(nn.parameter.is_lazy, network.parameters())):  # one call gives lazy layers their sizes
            with torch.no_grad(), evaluating(network):
                self(network, torch.zeros(1, n_channels, _PROBE_SAMPLES[0]), torch.tensor(_PROBE_SAMPLES[:1]))

    def _accepts(self, network: nn.Module, x: Tensor) -> bool:
        try:
            return self._probe(network, x).numel() > 0
        except NeurozooError:
            return False

    def _probe(self, network: nn.Module, x: Tensor) -> torch.Size:
        try:
            with torch.no_grad(), torch.random.fork_rng(devices=[]), evaluating(network):
                logits = network(x)
        except (RuntimeError, IndexError, ValueError) as error:
            raise NeurozooError(
                f"{self._name} fails on a trial of {x.shape[2]} samples ({error}). {self._advice}"
            ) from error
        if not isinstance(logits, Tensor) or logits.ndim != 3 or len(logits) != len(x):
            raise self._wrong_output(logits)
        return logits.shape

    @property
    def _advice(self) -> str:
        return (
            "A sequence network takes trials of any length. A classifier must take the arguments n_channels, n_times "
            "and n_classes, and needs trials of one length: use trials.padded(), or read them without 'ragged'."
        )

    def _wrong_output(self, output: object) -> NeurozooError:
        gave = f"shape {tuple(output.shape)}" if isinstance(output, Tensor) else f"a {type(output).__name__}"
        wanted = f"logits of shape (batch, frames, {self._n_tokens})"
        wanted += " and the number of frames of each trial" if self.takes_lengths else ""
        return NeurozooError(f"To decode sentences, {self._name} must give {wanted}, but gave {gave}. {self._advice}")

    def __call__(self, network: nn.Module, x: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """Logits (batch, frames, tokens), and the number of frames of each trial, on the CPU."""
        if self.takes_lengths:
            output = network(x, lengths=on_host(lengths) if self._lengths_on_cpu else uploaded(lengths, x.device))
            if not isinstance(output, tuple) or len(output) != 2:
                raise self._wrong_output(output)
            logits, n_frames = output[0], on_host(torch.as_tensor(output[1])).long()
        else:
            x, lengths = padded_to(x, on_host(lengths), self._shortest)
            logits = network(x).transpose(1, 2) if self._tokens_first else network(x)
            padding_frames = (x.shape[2] - lengths) * logits.shape[1] // x.shape[2]
            n_frames = logits.shape[1] - padding_frames
        if logits.ndim != 3 or logits.shape[2] != self._n_tokens:
            raise self._wrong_output(logits)
        if self.takes_lengths and n_frames.max() > logits.shape[1]:
            raise NeurozooError(
                f"{self._name} gave {logits.shape[1]} frames, but says that a trial has {int(n_frames.max())}. "
                "Beside the logits, it must return each trial's number of frames, and not of samples."
            )
        return logits, n_frames


def frames_needed(tokens: Tensor) -> int:
    """CTC needs a frame for each token, and a blank between two equal ones."""
    return len(tokens) + int((tokens[1:] == tokens[:-1]).sum())


def too_short(lengths: np.ndarray, needed: Sequence[int], count_frames: Callable[[int], int]) -> dict[int, int]:
    """The places of the trials that give fewer frames than are `needed`, each with the frames that it gives.

    Frames grow in proportion to samples, so the network is run only for the trials that are near the limit.
    """
    ends = [int(lengths.min()), int(lengths.max())]
    estimates = np.interp(lengths, ends, list(map(count_frames, ends)))
    counted = {
        place: count_frames(int(lengths[place])) for place in np.flatnonzero(estimates < np.add(needed, 3)).tolist()
    }
    return {place: n_frames for place, n_frames in counted.items() if n_frames < needed[place]}


def best_path(logits: Tensor) -> list[int]:
    """The likeliest token of each frame of (frames, tokens), with repeats merged and blanks removed."""
    return [token for token in logits.argmax(dim=1).unique_consecutive().tolist() if token]
