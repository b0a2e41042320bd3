"""The settings of post-training."""

from typing import Literal

from pydantic import Field, PositiveInt

from neurozoo.settings import Settings
from neurozoo.training.settings import Training

Stage = Literal["translation", "ranking", "correction"]
STAGES: tuple[Stage, ...] = ("translation", "ranking", "correction")


class PostTraining(Settings):
    """The defaults are the paper's. `docs/sentences.md` describes each."""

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
        return Training(lr=self.lr, warmup=self.warmup, weight_decay=0)
