"""timm's image networks as decoders: `timm:<name>`."""

from typing import Any

from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.registry import register_library
from neurozoo.layers import folding
from neurozoo.layers.arguments import Dropout
from neurozoo.settings import check_names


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


@register_library("timm")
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
        rates = {"drop_rate": drop_rate, "drop_path_rate": drop_path_rate}
        return Folded(timm.create_model(name, pretrained=False, in_chans=1, num_classes=n_classes, **rates), fold)

    return Architecture(f"timm:{name}", build, Decoder)
