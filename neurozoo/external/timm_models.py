"""Architectures from other libraries: `timm:<name>` and `braindecode:<Name>`."""

import inspect
from typing import Any

from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.data.channels import standard_montage
from neurozoo.decoders.architecture import SIZES, Architecture
from neurozoo.errors import NeurozooError
from neurozoo.external.no_downloads import no_network
from neurozoo.layers import folding
from neurozoo.settings import arguments_of, check_names
from neurozoo.training.presets import Dropout

_BRAINDECODE_SIZES = ("n_chans", "n_outputs", "n_times", "sfreq", "chs_info", "input_window_seconds")


class Folded(nn.Module):
    """An image network on the folded signal: resized if it takes one size only, and else padded to fit."""

    def __init__(self, backbone: Any, rows: int) -> None:
        super().__init__()
        self.backbone, self.rows = backbone, rows
        config = backbone.pretrained_cfg
        self.size = tuple(config["input_size"][1:]) if config.get("fixed_input_size") else None
        self.least = (config.get("min_input_size") or (1, 32, 32))[1:]

    def forward(self, x: Tensor) -> Tensor:
        image = folding.fold(x, self.rows)
        if self.size:
            return self.backbone(F.interpolate(image, self.size, mode="bilinear", antialias=True))
        height, width = (max(least - size, -size % 32) for least, size in zip(self.least, image.shape[2:], strict=True))
        return self.backbone(F.pad(image, (0, width, 0, height)))


def timm_architecture(name: str) -> Architecture:
    import timm

    # Only plain names: timm would fetch `hf-hub:...` from the network.
    check_names("timm model", [name], timm.list_models())

    def build(
        n_channels: int,
        n_times: int,
        n_classes: int,
        fold: PositiveInt = 3,
        drop_rate: Dropout | None = None,
        drop_path_rate: Dropout | None = None,
    ) -> nn.Module:
        rates: dict[str, Any] = {"drop_rate": drop_rate, "drop_path_rate": drop_path_rate}
        return Folded(timm.create_model(name, pretrained=False, in_chans=1, num_classes=n_classes, **rates), fold)

    return Architecture(f"timm:{name}", build)


class TrialLogits(nn.Module):
    """One row of logits per trial, also from a model that predicts at every time step."""

    def __init__(self, model: nn.Module) -> None:
        super().__init__()
        self.model = model

    def forward(self, x: Tensor) -> Tensor:
        logits = self.model(x)
        return logits.flatten(2).mean(dim=2) if isinstance(logits, Tensor) and logits.ndim > 2 else logits


def _channel_info(names: list[str], sfreq: float) -> list[dict[str, Any]]:
    """MNE's description of each channel, with a position where its name is a standard one."""
    import mne

    info = mne.create_info(names, sfreq, "eeg")
    info.set_montage(standard_montage(), match_case=False, on_missing="ignore", verbose="error")
    return list(info["chs"])


def braindecode_architecture(name: str) -> Architecture:
    try:
        from braindecode.models.util import models_dict
    except (ImportError, OSError) as error:
        raise NeurozooError(f"braindecode:{name} needs `pip install 'neurozoo[braindecode]'` ({error}).") from None
    check_names("braindecode model", [name], models_dict)
    model = models_dict[name]
    named, _ = arguments_of(model.__init__)

    def build(
        n_channels: int,
        n_times: int,
        n_classes: int,
        sfreq: float | None = None,
        channel_names: list[str] | None = None,
        **arguments: Any,
    ) -> nn.Module:
        sizes = {"n_chans": n_channels, "n_outputs": n_classes, "n_times": n_times, "sfreq": sfreq}
        described = {"chs_info": _channel_info(channel_names, sfreq)} if channel_names and sfreq else {}
        try:
            with no_network():  # some models fetch tables of channels as they are built
                return TrialLogits(model(**{k: v for k, v in (sizes | described).items() if k in named}, **arguments))
        except (ValueError, RuntimeError, OSError) as error:
            raise NeurozooError(
                f"braindecode:{name} cannot be built for {n_channels} channels and {n_times} samples: {error}"
            ) from error

    # The model's own arguments by name, so that a misspelt one is caught before training.
    own = [argument for argument in list(named)[1:] if argument not in _BRAINDECODE_SIZES]
    parameters = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY) for key in (*SIZES, "sfreq", "channel_names", *own)
    ]
    build.__signature__ = inspect.Signature(list({p.name: p for p in parameters}.values()))  # type: ignore[attr-defined]
    return Architecture(f"braindecode:{name}", build)


LIBRARIES = {"timm": timm_architecture, "braindecode": braindecode_architecture}
