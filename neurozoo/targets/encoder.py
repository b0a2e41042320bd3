"""What every frozen encoder offers."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import NonNegativeInt
from rich.console import Console
from rich.progress import track

from neurozoo.errors import NeurozooError
from neurozoo.settings import Json, Settings
from neurozoo.targets.network import Network, read_config, running
from neurozoo.targets.pretrained import folder_digest, model_folder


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

    def deciding_settings(self) -> Json:
        """The settings on which the features depend. The content of a file counts, and not where it is."""
        return self.model_dump(exclude={"model", "path", "download", "all_layers"})

    def corrections(self, longest_sound: int) -> list[str]:
        """The corrections that changed its features of sounds with up to this many samples.

        They are part of the features' key, and so of the name of every run that uses the features.
        """
        return []

    def encode(self, items: Sequence[Any]) -> list[np.ndarray]:
        """The features of each item. The items are all sounds or all words, depending on the encoder."""
        raise NotImplementedError


class Transformer(Encoder):
    """An encoder that gives the hidden states of a transformers model.

    Attributes:
        model: The model, as a folder or a hub id.
        layer: The layer whose output is used, counted from 1. Layer 0 is the input of the first, and None is the
            last. A model with too few layers for the default uses the layer at the same share of its depth.
        download: Whether a model that is not on this machine may be fetched from the hub.
        all_layers: Whether to compute and cache every layer in one pass. This saves time in a grid over `layer`.
    """

    _later_fields: ClassVar[tuple[str, ...]] = ("all_layers",)
    needs_download: ClassVar[bool] = True
    default_width: ClassVar[int]
    default_depth: ClassVar[int]
    item_kind: ClassVar[str]

    model: str
    layer: NonNegativeInt | None = None
    download: bool = False
    all_layers: bool = False

    @property
    def folder(self) -> Path:
        return model_folder(self.model, self.download)

    @property
    def _is_default_model(self) -> bool:
        """The sizes of that model are known, so that the papers' networks can be built without its files."""
        return bool(self.model == type(self).model_fields["model"].default)

    def width(self) -> int:
        return self.default_width if self._is_default_model else int(read_config(self.folder).hidden_size)

    def depth(self) -> int:
        """How many layers the model has."""
        return int(read_config(self.folder).num_hidden_layers)

    def layer_number(self) -> int:
        """The layer that is used."""
        depth = self.depth()
        if self.layer is None:
            return depth
        if self.layer <= depth:
            return self.layer
        if "layer" not in self.model_fields_set:
            return self.layer * depth // self.default_depth
        raise NeurozooError(
            f"{self.model} has {depth} layers, so there is no layer {self.layer}. "
            f"Set 'layer' to a number from 0 to {depth}."
        )

    def content_digest(self) -> str:
        return folder_digest(self.folder)

    def deciding_settings(self) -> Json:
        return super().deciding_settings() | {"layer": None if self.layer is None else self.layer_number()}

    def encode(self, items: Sequence[Any]) -> list[np.ndarray]:
        return self.encode_layers(items, [self.layer_number()])[0]

    def encode_layers(self, items: Sequence[Any], layers: Sequence[int]) -> list[list[np.ndarray]]:
        """For each of `layers`, which are in rising order, the features of each item. Each item is run once."""
        which = f"layer {layers[0]}" if len(layers) == 1 else f"layers {layers[0]} to {layers[-1]}"
        what = f"{len(items)} {self.item_kind}{'' if len(items) == 1 else 's'}"
        print(f"Computing {self.name} features of {what} ({self.model}, {which}).", file=sys.stderr, flush=True)
        console = Console(stderr=True)
        with running(self.folder, layers[-1]) as network:
            each_item = self._encode_each(network, items, layers)
            by_item = list(
                track(
                    each_item, self.name, len(items), console=console, transient=True, disable=not console.is_terminal
                )
            )
        return [[features[place] for features in by_item] for place in range(len(layers))]

    def _encode_each(self, network: Network, items: Sequence[Any], layers: Sequence[int]) -> Iterator[list[np.ndarray]]:
        """Yield each item's features at each of `layers`."""
        raise NotImplementedError

    def _wrong_kind(self, network: Network) -> NeurozooError:
        return NeurozooError(
            f"{self.model} is a {network.model.config.model_type} model, which the {self.name} encoder cannot "
            "run. Choose another encoder or another 'model'."
        )
