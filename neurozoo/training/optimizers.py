"""The optimisers. To add one, give it a branch in `make_optimizer` and a name in `Training.optimizer`."""

import torch
from lightning.pytorch.utilities.types import OptimizerLRSchedulerConfig
from torch import nn

from neurozoo.settings import Json
from neurozoo.training.schedules import rate_factor
from neurozoo.training.settings import Training


def optimizer_and_schedule(network: nn.Module, config: Training, steps: float) -> OptimizerLRSchedulerConfig:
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
    exempt = set() if config.decay_biases else _biases_and_session_layers(network)
    groups: list[Json] = [{"params": [p for p in parameters if id(p) not in exempt]}]
    if exempt:
        groups.append({"params": [p for p in parameters if id(p) in exempt], "weight_decay": 0.0})
    adam = torch.optim.Adam if config.optimizer == "adam" else torch.optim.AdamW
    return adam(groups, config.lr, config.betas, config.epsilon, config.weight_decay, fused=fused)


def _biases_and_session_layers(network: nn.Module) -> set[int]:
    return {id(p) for name, p in network.named_parameters() if "bias" in name or name.startswith("session_layers.")}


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
