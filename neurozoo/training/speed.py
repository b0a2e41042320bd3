"""How to run a fit fast on this machine. `docs/performance.md` has the measurements behind each choice."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec

import torch
from torch import nn

from neurozoo.training.devices import has_bf16
from neurozoo.training.settings import Training

LARGE = 1_000_000  # parameters; smaller networks spend their time outside matrix products
LONG = 2_000  # steps; a shorter fit does not earn back the minutes of compiling


def can_compile(device: torch.device) -> bool:
    """On a CPU it takes minutes, and gains nothing."""
    return (
        device.type == "cuda" and find_spec("triton") is not None and torch.cuda.get_device_capability(device)[0] >= 7
    )


@dataclass(frozen=True)
class Speed:
    """The precision, the memory format and the compilation of one fit."""

    precision: str
    memory_format: str
    compile: bool

    @classmethod
    def of(cls, networks: Sequence[nn.Module], config: Training, device: torch.device, steps: int) -> "Speed":
        """Settle each `auto`. A network allows the last two by its attributes `channels_last` and `compiles`."""
        first = networks[0]
        large = sum(parameter.numel() for parameter in first.parameters()) >= LARGE
        precision = "bf16" if large and has_bf16(device) else "float32"
        layout = "channels_last" if large and getattr(first, "channels_last", False) else "contiguous"
        compiled = large and steps >= LONG and getattr(first, "compiles", False) and can_compile(device)
        return cls(
            precision if config.precision == "auto" else config.precision,
            layout if config.memory_format == "auto" else config.memory_format,
            compiled if config.compile == "auto" else config.compile,
        )

    @property
    def trainer_precision(self) -> str:
        """The precision under the name that Lightning's `Trainer` has for it."""
        return {"bf16": "bf16-mixed", "float32": "32-true"}[self.precision]

    @contextmanager
    def applied_to(self, networks: Sequence[nn.Module]) -> Iterator[None]:
        """The memory format and compilation. Afterwards the networks are plain again, to be saved or exported."""
        if self.compile:
            torch.compiler.reset()  # torch stops at eight graphs of one class, and would count those of earlier fits
        for network in networks:
            if self.memory_format == "channels_last":
                _lay_out(network, torch.channels_last)
            if self.compile:
                name = "forward_features" if hasattr(network, "forward_features") else "forward"
                setattr(network, name, torch.compile(getattr(network, name), dynamic=False))
        try:
            yield
        finally:
            for network in networks:
                if self.memory_format == "channels_last":
                    _lay_out(network, torch.contiguous_format)
                if self.compile:
                    delattr(network, name)


def _lay_out(network: nn.Module, layout: torch.memory_format) -> None:
    for parameter in network.parameters():
        if parameter.ndim == 4:
            parameter.data, parameter.grad = parameter.data.clone(memory_format=layout), None
