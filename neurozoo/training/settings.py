"""The training settings."""

from typing import Literal

from pydantic import Field, field_validator

from neurozoo.layers.scaling import Scaling
from neurozoo.settings import Json, Settings


class Training(Settings):
    """How a decoder is trained. Each decoder has its own defaults, which take the place of those given here.

    Attributes:
        epochs: How many times training passes over the training trials.
        patience: Stop after this many epochs without a lower validation loss, and restore the best weights.
        batch_size: The trials in one step. A last batch of one trial joins the batch before it.
        optimizer: `adamw`, or `muon`, which uses AdamW for the weights that Muon does not take.
        muon_weights: Whether Muon takes the weights of `linear` layers alone, or all `matrices`.
        lr: The highest learning rate.
        weight_decay: The optimiser's weight decay.
        betas: AdamW's two averaging rates.
        schedule: Whether the learning rate follows a `cosine` or stays `constant` after the warm-up.
        warmup: The share of the steps over which the learning rate rises to `lr`.
        min_lr: The learning rate at which the cosine ends.
        grad_clip: The largest allowed norm of the gradient.
        loss: `cross_entropy` or `bce`. Both take soft targets.
        label_smoothing: The share of each label that is spread over all classes.
        class_weight: With `balanced`, each class is weighted by its inverse frequency in training.
        scaling: How each channel is scaled: `zscore`, `robust`, `evoked` or `none`. It is fitted on training trials.
        clamp: The largest absolute value after scaling.
        trunk: With several targets, whether each has a `separate` network or all use one `shared` network.
        callbacks: The augmentations, `swa` and `tta`, by name. A mapping changes those that it names, a list keeps
            only those, and `False` keeps none.
        precision: `float32`, `bf16`, or `auto` to choose from the hardware.
        memory_format: `contiguous`, `channels_last`, or `auto` to choose from the network.
        compile: Whether to use `torch.compile`. With `auto`, only long fits on a GPU do.
        freeze: For a decoder that starts from a checkpoint: keep `none` of its weights fixed, its `trunk`, or `all`.
        pretrain_epochs: The epochs of self-supervised pre-training, for the decoders that have it.
        pretrain_lr: The learning rate of pre-training.
        pretrain_weight_decay: The weight decay of pre-training.
        scoring: For retrieval decoders: score by `decoding`, by `matching`, or by `both`.
        candidates: For matching: the columns whose values group the candidate sounds. `auto` is session and block.
    """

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
    callbacks: dict[str, Json] = Field(default_factory=dict)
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
    def _freeze_from_flag(cls, freeze: object) -> object:
        return ("trunk" if freeze else "none") if isinstance(freeze, bool) else freeze


PRETRAINING_KEYS = ("pretrain_epochs", "pretrain_lr", "pretrain_weight_decay")
CLASSIFIER_KEYS = tuple(
    key for key in Training.model_fields if key not in ("scoring", "candidates", "freeze", *PRETRAINING_KEYS)
)
