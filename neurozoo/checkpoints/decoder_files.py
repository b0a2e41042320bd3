"""The files of a decoder's checkpoint: its weights, an input with the expected output, and the model card."""

import os

from safetensors import SafetensorError
from safetensors.torch import load, save
from torch import Tensor

from neurozoo.checkpoints.card import model_card
from neurozoo.checkpoints.folder import CARD, Checkpoint, new_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.settings import Json
from neurozoo.storage import write_text

DECODER_KIND = "decoder"
WEIGHTS, EXAMPLE = "model.safetensors", "check.safetensors"

Tensors = dict[str, Tensor]


def write_decoder_files(
    path: str | os.PathLike[str], record: Json, weights: Tensors, example: Tensors, n_parameters: int
) -> None:
    """`example` holds an input `x` and the `logits` that it gave."""
    with new_checkpoint(path, DECODER_KIND, record) as folder:
        (folder / WEIGHTS).write_bytes(save(weights))
        (folder / EXAMPLE).write_bytes(save(example))
        write_text(folder / CARD, model_card(record, n_parameters))


def read_decoder_files(checkpoint: Checkpoint) -> tuple[Tensors, Tensors]:
    """The weights and the example. They are read and not mapped, so that on Windows the folder can be saved over."""
    try:
        return load((checkpoint.folder / WEIGHTS).read_bytes()), load((checkpoint.folder / EXAMPLE).read_bytes())
    except (SafetensorError, OSError) as error:
        raise NeurozooError(f"The checkpoint in {checkpoint.folder} cannot be read: {error}") from None
