"""The settings of post-training."""

from typing import Literal

from pydantic import Field, PositiveInt

from neurozoo.settings import Settings
from neurozoo.training.settings import Training

Stage = Literal["translation", "ranking", "correction"]
STAGES: tuple[Stage, ...] = ("translation", "ranking", "correction")


class PostTraining(Settings):
    """The settings of `post_train`. The defaults are those of the brain-to-text paper.

    Attributes:
        stages: Which of `translation`, `ranking` and `correction` are trained. They always run in that order.
        vocabulary: Whether each syllable that is not yet a single token is given a new token.
        worked_examples: Whether the prompts of translation and correction begin with three solved examples.
        longest: Sentences with more characters than this are left out.
        max_sentences: The most sentences of the corpus that are used. None uses all of them.
        max_candidate_sets: The most sentences that are used for ranking and correction. None uses all of them.
        n_candidates: How many candidates are made up for each sentence.
        rank: The rank of the LoRA matrices.
        alpha: The scaling of LoRA, whose update is multiplied by `alpha` / `rank`.
        dropout: The dropout probability of the LoRA layers.
        train_head: Whether the output layer is trained in full.
        epochs: How many times each stage goes through its examples.
        batch_size: How many examples a batch has on each device.
        accumulate: How many batches are accumulated for each step of the optimiser.
        lr: The highest learning rate.
        warmup: The share of the steps during which the learning rate rises.
        val_fraction: The share of the sentences that is kept for validation.
        seed: The seed of all random choices.
        gradient_checkpointing: Whether to save memory by computing activations again in the backward pass.
        save_every: The progress of a stage is saved after every this many steps of the optimiser.
    """

    stages: list[Stage] = Field(default=list(STAGES), min_length=1)
    vocabulary: bool = True
    worked_examples: bool = True
    longest: int = Field(30, ge=2)
    max_sentences: PositiveInt | None = None
    max_candidate_sets: PositiveInt | None = None
    n_candidates: int = Field(20, ge=3, le=26)
    rank: PositiveInt = 16
    alpha: float = Field(32, gt=0)
    dropout: float = Field(0.1, ge=0, lt=1)
    train_head: bool = True
    epochs: PositiveInt = 1
    batch_size: PositiveInt = 16
    accumulate: PositiveInt = 4
    lr: float = Field(5e-5, gt=0)
    warmup: float = Field(0.05, ge=0, le=1)
    val_fraction: float = Field(0.025, ge=0, le=0.5)
    seed: int = Field(0, ge=0)
    gradient_checkpointing: bool = False
    save_every: PositiveInt = 100

    @property
    def training(self) -> Training:
        """The settings of the optimiser and of its schedule."""
        return Training(lr=self.lr, warmup=self.warmup, weight_decay=0)
