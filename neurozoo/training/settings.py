"""How a decoder is trained: the settings, the optimiser and the schedule."""

import math
from typing import Any, Literal

import torch
from pydantic import Field, field_validator
from torch import nn

from neurozoo.layers.scaling import Scaling
from neurozoo.settings import Settings


class Training(Settings):
    """Every training setting. `docs/recipes.md` describes each."""

    epochs: int = Field(50, ge=1)
    patience: int | None = Field(None, ge=1)
    batch_size: int = Field(32, ge=1)
    optimizer: Literal["adamw", "muon"] = "adamw"
    muon_weights: Literal["linear", "matrices"] = "linear"
    lr: float = Field(1e-3, gt=0)
    weight_decay: float = Field(0.01, ge=0)
    betas: tuple[float, float] = (0.9, 0.999)
    schedule: Literal["cosine", "constant"] = "cosine"
    warmup: float = Field(0.1, ge=0, le=1)
    min_lr: float = Field(0, ge=0)
    grad_clip: float | None = Field(None, gt=0)
    loss: Literal["cross_entropy", "bce"] = "cross_entropy"
    label_smoothing: float = Field(0, ge=0, lt=1)
    class_weight: Literal["none", "balanced"] = "none"
    scaling: Scaling = "zscore"
    clamp: float | None = Field(None, gt=0)
    trunk: Literal["separate", "shared"] = "separate"
    callbacks: dict[str, dict[str, Any]] = Field(default_factory=dict)
    precision: Literal["auto", "float32", "bf16"] = "auto"
    memory_format: Literal["auto", "contiguous", "channels_last"] = "auto"
    compile: Literal["auto"] | bool = "auto"
    freeze: Literal["none", "trunk", "all"] = "none"
    pretrain_epochs: int = Field(0, ge=0)
    pretrain_lr: float = Field(1e-4, gt=0)
    pretrain_weight_decay: float = Field(0.01, ge=0)
    scoring: Literal["both", "decoding", "matching"] = "both"
    candidates: str | list[str] | None = "auto"

    @field_validator("freeze", mode="before")
    @classmethod
    def _yes_or_no(cls, freeze: Any) -> Any:
        return ("trunk" if freeze else "none") if isinstance(freeze, bool) else freeze


PRETRAINING_KEYS = ("pretrain_epochs", "pretrain_lr", "pretrain_weight_decay")
CLASSIFIER_KEYS = tuple(
    key for key in Training.model_fields if key not in ("scoring", "candidates", "freeze", *PRETRAINING_KEYS)
)


def optimization(network: nn.Module, config: Training, steps: float) -> dict[str, Any]:
    """What `configure_optimizers` gives."""
    optimizer = make_optimizer(network, config)
    scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: rate_factor(step, steps, config))
    return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}


def make_optimizer(network: nn.Module, config: Training) -> torch.optim.Optimizer:
    parameters = [parameter for parameter in network.parameters() if parameter.requires_grad]
    if config.optimizer == "muon":
        return _muon(network, parameters, config)
    # On a GPU the fused kernel would defer float16 unscaling until after gradients are clipped.
    fused = all(p.device.type == "cpu" and p.is_floating_point() for p in parameters) or None
    return torch.optim.AdamW(parameters, config.lr, config.betas, weight_decay=config.weight_decay, fused=fused)


def _muon(network: nn.Module, parameters: list[nn.Parameter], config: Training) -> torch.optim.Optimizer:
    """Keller Jordan's Muon on the chosen weights, and AdamW on the rest, as in the brain-to-text paper."""
    from timm.optim import Muon

    if config.muon_weights == "linear":
        chosen = {id(layer.weight) for layer in network.modules() if isinstance(layer, nn.Linear)}
    else:
        chosen = {id(p) for p in parameters if p.ndim > 1 and min(len(p), p[0].numel()) > 1}
    groups = [
        {"params": [p for p in parameters if id(p) in chosen], "use_muon": True, "eps": 1e-7, "nesterov": True},
        {"params": [p for p in parameters if id(p) not in chosen], "use_fallback": True, "eps": 1e-10},
    ]
    return Muon(
        [group for group in groups if group["params"]],
        lr=config.lr,
        weight_decay=config.weight_decay,
        betas=config.betas,
        ns_coefficients="original",
        adjust_lr_fn="original",
    )


def rate_factor(step: int, total: float, config: Training) -> float:
    """The share of `lr` at `step` of `total`. An endless fit has no schedule."""
    if not 0 < total < math.inf:
        return 1.0
    warmup = round(config.warmup * total)
    if step < warmup:
        return (step + 1) / warmup
    if config.schedule == "constant":
        return 1.0
    floor = min(config.min_lr / config.lr, 1)
    progress = min((step - warmup) / max(total - warmup, 1), 1)
    return floor + (1 - floor) * (1 + math.cos(math.pi * progress)) / 2
