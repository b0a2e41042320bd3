"""Saving a decoder only if it will give the same output once it is loaded."""

import os

import torch
from lightning import LightningModule
from torch import Tensor

from neurozoo.checkpoints.decoder_files import write_decoder_files
from neurozoo.decoders.parts.modes import evaluating
from neurozoo.errors import NeurozooError
from neurozoo.settings import Json


def save_if_faithful(
    decoder: LightningModule, copy: LightningModule, x: Tensor, record: Json, path: str | os.PathLike[str]
) -> None:
    """`copy` was built from the decoder's settings and weights alone. The two are compared on the input `x`."""
    expected = _logits(copy, x)
    if not expected.isfinite().all():
        raise NeurozooError("The decoder gives NaN or infinite scores, so it is not saved. Did training diverge?")
    if decoder.dtype == torch.float32 and not gives_output(decoder, x, expected):
        raise NeurozooError(
            f"{record['architecture']} would predict otherwise once loaded. "
            "Keep every tensor as a parameter or with register_buffer."
        )
    weights = {
        name: value.detach().cpu().clone(memory_format=torch.contiguous_format)
        for name, value in decoder.state_dict().items()
    }
    n_parameters = sum(parameter.numel() for parameter in copy.parameters())
    write_decoder_files(path, record, weights, {"x": x, "logits": expected}, n_parameters)


def gives_output(decoder: LightningModule, x: Tensor, expected: Tensor) -> bool:
    """The comparison is loose enough for another processor's rounding."""
    logits = _logits(decoder, x)
    return logits.shape == expected.shape and torch.allclose(logits, expected, rtol=0.01, atol=0.01)


@torch.no_grad()
def _logits(decoder: LightningModule, x: Tensor) -> Tensor:
    with evaluating(decoder):
        return decoder(x.to(decoder.device)).float().cpu().contiguous()
