"""A decoder as a checkpoint folder: weights, settings, a model card, and an input with its expected output."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load_file
from safetensors.torch import save as serialised
from torch import Tensor

from neurozoo.checkpoints.card import Card, model_card
from neurozoo.checkpoints.folder import CARD, new_bundle, read_bundle
from neurozoo.data.cohort import Cohort
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.registry import Builder, find_architecture, named_architecture
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError
from neurozoo.storage import digest, write_text
from neurozoo.training.settings import Training

if TYPE_CHECKING:
    from neurozoo.decoders.classifier import Decoder

KIND = "decoder"
WEIGHTS, CHECK = "model.safetensors", "check.safetensors"


def trial_hashes(cohort: Cohort, rows: np.ndarray) -> Iterator[str]:
    """By these, a later test can tell that it holds a trial which the checkpoint was trained on."""
    for subject, own in cohort.locate(rows).items():
        signals = cohort[subject].signals
        yield from (hashlib.blake2b(signals[row].tobytes(), digest_size=6).hexdigest() for row in own)


def weights_digest(decoder: "Decoder") -> str:
    hashed = hashlib.sha256(digest(dict(decoder.hparams)).encode())
    for value in decoder.state_dict().values():
        hashed.update(value.detach().cpu().flatten().double().numpy().tobytes())
    return hashed.hexdigest()[:24]


def save(decoder: "Decoder", path: str | os.PathLike[str], card: Card) -> None:
    weights = {
        name: value.detach().cpu().clone(memory_format=torch.contiguous_format)
        for name, value in decoder.state_dict().items()
    }
    # Rebuilt on the CPU as a loader will, which shows now whether that can be done.
    copy = rebuilt(type(decoder), decoder.architecture, dict(decoder.hparams), weights, "The decoder's weights")
    x = copy.check_input()
    expected = _logits(copy, x)
    if not expected.isfinite().all():
        raise NeurozooError("The decoder gives NaN or infinite scores, so it is not saved. Did training diverge?")
    if decoder.dtype == torch.float32 and not _agree(_logits(decoder, x), expected):
        raise NeurozooError(
            f"{decoder.architecture.name} would predict otherwise once loaded. "
            "Keep every tensor as a parameter or with register_buffer."
        )
    content = {**decoder.hparams, "card": card.to_json(), "trained_on": sorted(decoder.trained_on())}
    with new_bundle(path, KIND, content) as folder:
        (folder / WEIGHTS).write_bytes(serialised(weights))
        (folder / CHECK).write_bytes(serialised({"x": x, "logits": expected}))
        write_text(folder / CARD, model_card(copy, card))


def load(
    folder: Path, default: "type[Decoder]", architecture: str | Builder | Architecture | None = None, check: bool = True
) -> "Decoder":
    record = read_bundle(folder, KIND)
    found = named_architecture(record["architecture"]) if architecture is None else find_architecture(architecture)
    try:
        weights, example = load_file(folder / WEIGHTS), load_file(folder / CHECK)
    except (SafetensorError, OSError) as error:
        raise NeurozooError(f"The checkpoint in {folder} cannot be read: {error}") from None
    record["training"]["freeze"] = "none"  # that was about the fit that made it
    decoder = rebuilt(found.module or default, found, record, weights, f"The weights in {folder}")
    decoder.card, decoder.earlier_trials = Card(**record["card"]), set(record["trained_on"])
    if check and not _agree(_logits(decoder, example["x"]), example["logits"]):
        raise NeurozooError(
            f"The checkpoint in {folder} is whole, but {found.name} no longer gives the output that it gave when it "
            "was saved. Has its code, or a library under it, changed? check=False loads it all the same."
        )
    return decoder


def rebuilt(
    module: "type[Decoder]", architecture: Architecture, stored: dict[str, Any], weights: dict[str, Tensor], what: str
) -> "Decoder":
    with torch.random.fork_rng(devices=[]):
        decoder = module(architecture, Task(**stored["task"]), stored["arguments"], Training(**stored["training"]))
    try:
        decoder.load_state_dict(weights, strict=True)
    except RuntimeError as error:
        raise NeurozooError(f"{what} do not fit {architecture.name}. {error}") from None
    return decoder.eval()


@torch.no_grad()
def _logits(decoder: "Decoder", x: Tensor) -> Tensor:
    with decoder.evaluating():
        return decoder(x.to(decoder.device)).float().cpu().contiguous()


def _agree(logits: Tensor, expected: Tensor) -> bool:
    """Loosely enough for another processor's rounding."""
    return logits.shape == expected.shape and torch.allclose(logits, expected, rtol=0.01, atol=0.01)
