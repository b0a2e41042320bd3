"""Which of Lightning's methods a user's LightningModule has written itself."""

from lightning.pytorch.core.hooks import ModelHooks

ADDED_HOOKS = (
    *(name for name in vars(ModelHooks) if name.startswith("on_") and not name.startswith(("on_test", "on_predict"))),
    *("setup", "teardown", "on_save_checkpoint", "on_load_checkpoint"),
)
"""The module's is called, and then the decoder's."""

REPLACED_HOOKS = (
    *("configure_optimizers", "configure_callbacks", "configure_gradient_clipping"),
    *("backward", "optimizer_step", "optimizer_zero_grad", "lr_scheduler_step"),
)
"""The module's is called in place of the decoder's."""

UNUSED_HOOKS = {
    "The data come from the trials and their split": (
        *("prepare_data", "train_dataloader", "val_dataloader", "test_dataloader", "predict_dataloader"),
        *("on_before_batch_transfer", "transfer_batch_to_device", "on_after_batch_transfer"),
    ),
    "Every decoder is scored by the logits of its forward": (
        *("test_step", "predict_step"),
        *(name for name in vars(ModelHooks) if name.startswith(("on_test", "on_predict"))),
    ),
    "Its layers must be made in __init__": ("configure_model", "configure_sharded_model"),
}
"""Those that are never called, under the reason."""


def defines(kind: type, method: str) -> bool:
    """Whether `kind` is a user's LightningModule with its own `method`. It may be of `pytorch_lightning` too."""
    base = next((base for base in reversed(kind.__mro__) if base.__name__ == "LightningModule"), None)
    if base is None or kind.__module__.startswith("neurozoo."):
        return False
    return getattr(kind, method, None) is not getattr(base, method, None)
