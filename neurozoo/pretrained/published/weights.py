"""The tensors of a published file, and their strict loading into one of our networks."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor, nn

from neurozoo.errors import NeurozooError, listing
from neurozoo.io.pickles import StandIn, read_torch_file

Shapes = Mapping[str, Sequence[int]]

_WRAPPERS = re.compile(r"^(module\.|_orig_mod\.)+")  # from training on several GPUs, and from compiling


@dataclass(frozen=True)
class PublishedWeights:
    """A state dict under the authors' names.

    Attributes:
        path: The file that it comes from.
        network: What messages call the network.
        tensors: The weights, without the prefixes `module.` and `_orig_mod.`.
        extras: What the file holds beside the state dict, such as settings.
    """

    path: Path
    network: str
    tensors: dict[str, Tensor]
    extras: Mapping[str, object]

    @classmethod
    def read(cls, path: Path, network: str, entry: str | None = None) -> "PublishedWeights":
        """Read a PyTorch or safetensors file. The state dict is its `entry` if it has that, or else all of it."""
        content = _read_file(path)
        state, extras = (content[entry], content) if isinstance(content, dict) and entry in content else (content, {})
        refusal = f"{path} does not hold the weights of {network}"
        if not isinstance(state, dict) or not state:
            raise NeurozooError(f"{refusal}: it holds {_described(state)} in place of named tensors.")
        if not all(isinstance(key, str) for key in state):
            raise NeurozooError(f"{refusal}: some of its entries have no name.")
        if others := [f"{key} is {_described(value)}" for key, value in state.items() if not isinstance(value, Tensor)]:
            raise NeurozooError(f"{refusal}: tensors are expected, but {listing(others, 5)}.")
        tensors = {_WRAPPERS.sub("", key): value for key, value in state.items()}
        if len(tensors) < len(state):
            raise NeurozooError(f"{refusal}: it has some weights twice, with and without a prefix.")
        return cls(path, network, tensors, extras)

    def misfit(self, cause: str) -> NeurozooError:
        """The error for a file that differs from the published layout. The `cause` is one or more sentences."""
        return NeurozooError(f"{self.path} does not fit the published {self.network}. {cause}")

    def shape(self, key: str, ndim: int) -> tuple[int, ...]:
        """The shape of a tensor that a size of the network is read from."""
        if key not in self.tensors:
            raise self.misfit(f"Missing: {key}. The file has {listing(self.tensors, 3)}.")
        shape = tuple(self.tensors[key].shape)
        if len(shape) != ndim or 0 in shape:
            raise self.misfit(f"Of the wrong shape: {key} is {shape}, but should have {ndim} axes that are not empty.")
        return shape

    def count(self, prefix: str) -> int:
        """How many different numbers follow the `prefix` in the keys, such as the number of layers. At least 1."""
        pattern = re.compile(re.escape(prefix) + r"(\d+)")
        return len({match[1] for key in self.tensors if (match := pattern.match(key))}) or 1

    def check(self, shapes: Shapes, unused: Sequence[str] = ()) -> None:
        """Refuse the file unless it has exactly these keys and `shapes`, with finite values.

        Keys that match a pattern in `unused`, such as `vq_block.*`, may be there or not.
        """
        actual = {key: tuple(tensor.shape) for key, tensor in self.tensors.items()}
        faults = {
            "Missing": [key for key in shapes if key not in actual],
            "Unexpected": [key for key in actual if key not in shapes and not _matches(key, unused)],
            "Of the wrong shape": [
                f"{key} is {actual[key]} and not {tuple(shape)}"
                for key, shape in shapes.items()
                if key in actual and actual[key] != tuple(shape)
            ],
        }
        if any(faults.values()):
            raise self.misfit(" ".join(f"{fault}: {listing(keys, 8)}." for fault, keys in faults.items() if keys))
        if broken := [
            key for key in shapes if self.tensors[key].is_complex() or not self.tensors[key].isfinite().all()
        ]:
            raise self.misfit(f"These have values that are NaN, infinite or complex: {listing(broken, 8)}.")

    def load_into(
        self, network: nn.Module, names: Mapping[str, str], unused: Sequence[str] = (), fresh: Sequence[str] = ()
    ) -> None:
        """Fill the `network` strictly.

        Args:
            network: One of ours.
            names: Maps a regular expression for the start of our keys to what the authors have in its place. The
                first that matches is used, and a key that none matches is the same in both.
            unused: Patterns of the authors' keys that are left out, such as `vq_block.*`.
            fresh: Patterns of our keys that the file does not have, and that keep their values, such as `head.*`.
        """
        state = network.state_dict()
        sources = {key: published_name(key, names) for key in state if not _matches(key, fresh)}
        self.check({source: state[key].shape for key, source in sources.items()}, unused)
        network.load_state_dict(state | {key: self.tensors[source] for key, source in sources.items()})


def published_name(key: str, names: Mapping[str, str]) -> str:
    """The authors' name for our `key`, by the `names` that `load_into` describes."""
    for ours, theirs in names.items():
        if match := re.match(ours, key):
            return match.expand(theirs) + key[match.end() :]
    return key


def _matches(key: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in patterns)


def _described(value: object) -> str:
    return f"an object of {value.name}" if isinstance(value, StandIn) else f"a value of type {type(value).__name__}"


def _read_file(path: Path) -> object:
    if path.suffix.lower() != ".safetensors":
        return read_torch_file(path)
    try:
        return load_file(path)
    except (SafetensorError, OSError) as error:
        raise NeurozooError(f"{path} cannot be read as safetensors: {error}.") from None
