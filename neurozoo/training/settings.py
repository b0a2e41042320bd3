"""The training settings."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from neurozoo.settings import Json, Settings

_SENTENCE_KEYS = (
    *("units", "pronunciations", "token_column", "session_column", "loss_per_token"),
    *("language_model", "vocabulary", "search", "closed_vocabulary"),
)


class Training(Settings):
    """How a decoder is trained. Each decoder has its own defaults, which take the place of those given here.

    Attributes:
        epochs: How many times training passes over the training trials.
        patience: Stop after this many epochs without a lower validation loss, and restore the best weights.
        best_by: Whether `patience` watches the validation `loss`, or the validation `accuracy` of the first target.
            Of equally good epochs, the first is kept.
        batch_size: The trials in one step. A last batch of one trial joins the batch before it.
        optimizer: `adamw`; `adam`, whose weight decay is added to the gradient; or `muon`, which uses AdamW for the
            weights that Muon does not take.
        muon_weights: Whether Muon takes the weights of `linear` layers alone, or all `matrices`.
        lr: The highest learning rate.
        weight_decay: The optimiser's weight decay.
        betas: AdamW's two averaging rates.
        epsilon: What Adam and AdamW add to the denominator of each step.
        decay_biases: Whether Adam and AdamW also decay the biases and the layers of the sessions.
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
        units: For sentences: what the network spells them in. That is English `phonemes` or `letters`, or `mandarin`
            initials and finals. With `auto`, Chinese text takes `mandarin`, and any other takes `phonemes`.
        pronunciations: For sentences: English words mapped to their phonemes, or a file in the format of the CMU
            dictionary. They come before the dictionary, and the word search learns them too.
        token_column: For sentences: a column that holds each sentence's tokens, separated by spaces.
        session_column: For sentences: the column of sessions, each of which gets its own input layer.
        loss_per_token: For sentences: whether each trial's CTC loss is divided by its number of tokens.
        language_model: For sentences: a checkpoint or an ARPA file to search words with. Without it,
            `sentence.english` or `sentence.mandarin` is used.
        vocabulary: For sentences: the only words that the search may give, as a list or a file.
        search: For sentences: settings of the word search, such as `lm_weight`. Weights that are not given here are
            chosen on the validation sentences.
        closed_vocabulary: For sentences: whether to score a second time with only the words of the test sentences.
            That result is labelled, and cannot be set against one with an open vocabulary.
    """

    epochs: int = Field(50, ge=1)
    patience: int | None = Field(None, ge=1)
    best_by: Literal["loss", "accuracy"] = "loss"
    batch_size: int = Field(32, ge=1)
    optimizer: Literal["adamw", "adam", "muon"] = "adamw"
    muon_weights: Literal["linear", "matrices"] = "linear"
    lr: float = Field(1e-3, gt=0)
    weight_decay: float = Field(0.01, ge=0)
    betas: tuple[float, float] = (0.9, 0.999)
    epsilon: float = Field(1e-8, gt=0)
    decay_biases: bool = True
    schedule: Literal["cosine", "constant"] = "cosine"
    warmup: float = Field(0.1, ge=0, le=1)
    min_lr: float = Field(0, ge=0)
    grad_clip: float | None = Field(None, gt=0)
    loss: Literal["cross_entropy", "bce"] = "cross_entropy"
    label_smoothing: float = Field(0, ge=0, lt=1)
    class_weight: Literal["none", "balanced"] = "none"
    scaling: Literal["zscore", "robust", "evoked", "none"] = "zscore"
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
    units: Literal["auto", "phonemes", "letters", "mandarin"] = "auto"
    pronunciations: dict[str, str] | Path = Field(default_factory=dict)
    token_column: str | None = None
    session_column: str | None = "session"
    loss_per_token: bool = True
    language_model: str | None = None
    vocabulary: list[str] | Path | None = None
    search: Json = Field(default_factory=dict)
    closed_vocabulary: bool = False

    _later_fields = ("best_by", "epsilon", "decay_biases", *_SENTENCE_KEYS)

    @field_validator("language_model", mode="before")
    @classmethod
    def _path_as_text(cls, model: object) -> object:
        return os.fspath(model) if isinstance(model, os.PathLike) else model

    @field_validator("freeze", mode="before")
    @classmethod
    def _freeze_from_flag(cls, freeze: object) -> object:
        return ("trunk" if freeze else "none") if isinstance(freeze, bool) else freeze


PRETRAINING_KEYS = ("pretrain_epochs", "pretrain_lr", "pretrain_weight_decay")
_NOT_FOR_CLASSIFIERS = ("scoring", "candidates", "freeze", *PRETRAINING_KEYS, *_SENTENCE_KEYS)
_ONLY_FOR_CLASSES = ("loss", "label_smoothing", "class_weight", "trunk", "best_by")
CLASSIFIER_KEYS = tuple(key for key in Training.model_fields if key not in _NOT_FOR_CLASSIFIERS)
SEQUENCE_KEYS = (*(key for key in CLASSIFIER_KEYS if key not in _ONLY_FOR_CLASSES), *_SENTENCE_KEYS)
