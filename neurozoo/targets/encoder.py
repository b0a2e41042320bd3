"""What every frozen encoder offers."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import NonNegativeInt

from neurozoo.errors import NeurozooError
from neurozoo.settings import Settings
from neurozoo.targets.pretrained import folder_digest, model_folder

if TYPE_CHECKING:
    from torch import Tensor
    from transformers import PreTrainedModel


class Encoder(Settings):
    """Turns sounds or words into features, with shape (width, frames) for a sound and (width,) for a word."""

    name: ClassVar[str]
    needs_download: ClassVar[bool] = False  # whether it reads a file that does not come with the package

    def width(self) -> int:
        """How many features it gives."""
        raise NotImplementedError

    def content_digest(self) -> str:
        """A hash of the files that the encoder reads. A missing file is an error."""
        return ""

    def encode(self, items: Sequence[Any]) -> list[np.ndarray]:
        """The features of each item. The items are all sounds or all words, depending on the encoder."""
        raise NotImplementedError


class Transformer(Encoder):
    """An encoder that gives the hidden states of a transformers model.

    Attributes:
        model: The model, as a folder or a hub id.
        layer: The layer whose output is used, counted from 1. None is the last layer.
        download: Whether a model that is not on this machine may be fetched from the hub.
    """

    needs_download: ClassVar[bool] = True
    default_width: ClassVar[int]

    model: str
    layer: NonNegativeInt | None = None
    download: bool = False

    @property
    def folder(self) -> Path:
        return model_folder(self.model, self.download)

    def width(self) -> int:
        if self.model == type(self).model_fields["model"].default:
            return self.default_width  # so that the papers' networks can be built without the model's files
        config = json.loads((self.folder / "config.json").read_text(encoding="utf-8"))
        return int(config.get("hidden_size") or config["d_model"])

    def content_digest(self) -> str:
        return folder_digest(self.folder)

    def _load_network(self) -> "PreTrainedModel":
        import torch
        from transformers import AutoModel

        network = AutoModel.from_pretrained(self.folder, local_files_only=True, dtype=torch.float32)
        return network.to("cuda" if torch.cuda.is_available() else "cpu").eval()

    def _hidden_states(self, network: "PreTrainedModel", inputs: Mapping[str, "Tensor"]) -> np.ndarray:
        """The chosen layer's output for one item, with shape (tokens, width)."""
        on_device = {name: tensor.to(network.device) for name, tensor in inputs.items()}
        states = network(**on_device, output_hidden_states=True).hidden_states
        if self.layer is not None and self.layer >= len(states):
            raise NeurozooError(
                f"{self.model} has {len(states) - 1} layers, so there is no layer {self.layer}. Set a lower 'layer'."
            )
        return np.asarray(states[-1 if self.layer is None else self.layer][0].cpu())
