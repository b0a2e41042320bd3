"""The devices of this machine."""

import torch

from neurozoo.errors import NeurozooError
from neurozoo.settings import check_names


def find_device(device: str = "auto") -> torch.device:
    present = {"auto": True, "cuda": torch.cuda.is_available(), "mps": torch.mps.is_available(), "cpu": True}
    check_names("device", [device], present)
    if not present[device]:
        raise NeurozooError(f"torch finds no {device} device on this machine. Choose `cpu` or `auto`.")
    return torch.device(next(name for name in ("cuda", "mps", "cpu") if present[name]) if device == "auto" else device)


def numbered_device(device: str) -> torch.device:
    """`find_device`, or one GPU of several, as `cuda:1`."""
    kind, _, number = device.partition(":")
    chosen = find_device(kind)
    if number and not (chosen.type == "cuda" and number.isdecimal() and int(number) < torch.cuda.device_count()):
        raise NeurozooError(f"torch finds no device {device} on this machine. GPUs are numbered from 0.")
    return torch.device("cuda", int(number)) if number else chosen


def has_bf16(device: torch.device) -> bool:
    """Whether bfloat16 is done by the hardware itself. Where it is emulated, it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()
