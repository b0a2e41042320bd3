"""What every frozen encoder offers."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import NonNegativeInt

from neurozoo.errors import NeurozooError
from neurozoo.settings import Settings
from neurozoo.targets.pretrained import folder_digest, model_folder


class Encoder(Settings):
    """Turns items (sounds, or words) into features: (width, frames) for a sound, (width,) for a word."""

    name: ClassVar[str]
    offline: ClassVar[bool] = True  # needs no file beyond the package

    def width(self) -> int:
        raise NotImplementedError

    def source(self) -> str:
        """A hash of the files behind the encoder. It raises if they are missing."""
        return ""

    def encode(self, items: Sequence[Any]) -> list[np.ndarray]:
        raise NotImplementedError


class Transformer(Encoder):
    """A transformers model, from a folder or by its hub id. `layer` counts from 1, and None is the last."""

    offline: ClassVar[bool] = False
    usual_width: ClassVar[int]

    model: str
    layer: NonNegativeInt | None = None
    download: bool = False

    @property
    def folder(self) -> Path:
        return model_folder(self.model, self.download)

    def width(self) -> int:
        if self.model == type(self).model_fields["model"].default:
            return self.usual_width  # so that the papers' networks can be built without it
        config = json.loads((self.folder / "config.json").read_text(encoding="utf-8"))
        return int(config.get("hidden_size") or config["d_model"])

    def source(self) -> str:
        return folder_digest(self.folder)

    def _network(self) -> Any:
        import torch
        from transformers import AutoModel

        network = AutoModel.from_pretrained(self.folder, local_files_only=True, dtype=torch.float32)
        return network.to("cuda" if torch.cuda.is_available() else "cpu").eval()

    def _hidden(self, network: Any, inputs: Any) -> np.ndarray:
        """(tokens, width) of one item."""
        states = network(
            **{k: v.to(network.device) for k, v in inputs.items()}, output_hidden_states=True
        ).hidden_states
        if self.layer is not None and self.layer >= len(states):
            raise NeurozooError(f"{self.model} has {len(states) - 1} layers, so there is no layer {self.layer}.")
        return np.asarray(states[-1 if self.layer is None else self.layer][0].cpu())
