"""A frozen transformers model that runs only as far as the layer that is wanted."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from neurozoo.errors import NeurozooError, listing
from neurozoo.storage import stable_digest
from neurozoo.targets.pretrained import folder_digest, loading

if TYPE_CHECKING:
    from torch import Tensor, nn
    from transformers import PretrainedConfig

# Parts that no hidden state passes through. Many published checkpoints have no weights for them.
_UNUSED_PARTS = ("masked_spec_embed", "pooler.", "adapter.", "decoder.")


def read_config(folder: Path) -> "PretrainedConfig":
    """The model's configuration, in which sizes have the same names whatever `config.json` calls them."""
    return _read_config(folder.resolve(), stable_digest(folder / "config.json"))


@lru_cache
def _read_config(folder: Path, content_digest: str) -> "PretrainedConfig":
    """The digest is an argument only so that a file that has changed is read again."""
    from transformers import AutoConfig

    with loading(folder):
        config = AutoConfig.from_pretrained(folder, local_files_only=True, trust_remote_code=False)
    if not (hasattr(config, "hidden_size") and hasattr(config, "num_hidden_layers")):
        raise NeurozooError(f"The {config.model_type} model in {folder} is not one stack of transformer layers.")
    return config


class _DeepEnoughError(Exception):
    """Ends a forward pass once every wanted layer has given its output."""


class Network:
    """The model in a folder, or its encoder if it has a decoder too."""

    def __init__(self, folder: Path) -> None:
        import torch
        from transformers import AutoModel

        self.folder, self.depth = folder, int(read_config(folder).num_hidden_layers)
        try:
            model, report = AutoModel.from_pretrained(
                folder,
                use_kernels=False,  # or transformers may fetch compiled kernels from the hub, and run them
                local_files_only=True,
                dtype=torch.float32,
                output_loading_info=True,
                ignore_mismatched_sizes=True,  # so that they are in the report, and can be named
            )
        except Exception as error:  # a damaged file raises its own format's error
            raise NeurozooError(f"The weights in {folder} cannot be read: {error}") from error
        self._unloaded = sorted({*report["missing_keys"], *(name for name, *_ in report["mismatched_keys"])})
        self.model = (model.get_encoder() if model.config.is_encoder_decoder else model).eval()
        stacks: list[tuple[str, nn.ModuleList]] = [
            (name, modules)
            for name, modules in model.named_modules()
            if isinstance(modules, torch.nn.ModuleList)
            and len(modules) == self.depth
            and name.rpartition(".")[2] in ("layers", "layer", "h")
        ]
        # A model whose layers are not in such a list is always run to its end.
        self._stack_name, self._stack = stacks[0] if stacks else ("", torch.nn.ModuleList())

    def check_weights(self, deepest: int) -> None:
        """Refuse weights that did not load, if the layers up to `deepest` need them. They would be random."""
        later_layers = [f"{self._stack_name}.{number}." for number in range(deepest, len(self._stack))]
        if needed := [name for name in self._unloaded if not name.startswith((*_UNUSED_PARTS, *later_layers))]:
            raise NeurozooError(
                f"The checkpoint in {self.folder} does not fit its config.json, so its features would be random. "
                f"These weights are missing or have another shape: {listing(needed, 3)}. "
                "Download the model again, or save it with `save_pretrained`."
            )

    def hidden_states(self, inputs: Mapping[str, "Tensor"], layers: Sequence[int]) -> list[np.ndarray]:
        """The output of each of `layers` for one item, with shape (tokens, width). `layers` is in rising order."""
        on_device = {name: tensor.to(self.model.device) for name, tensor in inputs.items()}
        if layers[-1] >= len(self._stack):
            states = self.model(**on_device, output_hidden_states=True).hidden_states
            return [np.asarray(states[layer][0].cpu()) for layer in layers]
        outputs: list[np.ndarray] = []

        def record(module: "nn.Module", arguments: tuple["Tensor", ...], keywords: dict[str, "Tensor"]) -> None:
            state = arguments[0] if arguments else keywords["hidden_states"]
            outputs.append(np.array(state[0].cpu().numpy()))
            if len(outputs) == len(layers):
                raise _DeepEnoughError

        # The output of layer k, counted from 1, is the input of the module at index k.
        with ExitStack() as hooks, suppress(_DeepEnoughError):
            for layer in layers:
                hooks.enter_context(self._stack[layer].register_forward_pre_hook(record, with_kwargs=True))
            self.model(**on_device)
        return outputs


@contextmanager
def running(folder: Path, deepest: int) -> Iterator[Network]:
    """A block in which to run the model in `folder` up to the layer `deepest`, on a GPU if there is one."""
    import torch

    with loading(folder):
        network = _load_network(folder.resolve(), folder_digest(folder))
        network.check_weights(deepest)
        network.model.to("cuda" if torch.cuda.is_available() else "cpu")
        try:
            yield network
        finally:
            network.model.to("cpu")  # the GPU's memory is for the training that follows


@lru_cache(maxsize=2)  # MASD takes turns between a model of speech and a model of text
def _load_network(folder: Path, content_digest: str) -> Network:
    """The digest is an argument only so that files that have changed are read again."""
    return Network(folder)
