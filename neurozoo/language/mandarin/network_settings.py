"""The settings of the character network's training, which can be checked without importing torch."""

from pathlib import Path

from pydantic import Field, PositiveFloat, PositiveInt

from neurozoo.settings import Settings


class NetworkTraining(Settings):
    """The settings with which the character network is trained.

    Attributes:
        classes: How many classes the network tells apart. The commonest characters get one each, and the others share
            one.
        width: The size of a character's embedding.
        hidden: The size of the LSTM.
        dropout: The share of the embeddings and of the LSTM's outputs that is dropped in training.
        epochs: How many times the text is gone through.
        batch_size: The most clauses in a batch.
        lr: The highest learning rate of AdamW. The rate rises for 2% of the steps, and then falls to 0.
        weight_decay: The weight decay of AdamW.
        val_fraction: The share of the clauses that is not trained on, and gives the reported perplexity.
        seed: The random seed.
        embeddings_from: A transformers model, as a folder or a hub id. Its embeddings tell the network which
            characters are alike. It is not needed for decoding.
        download: Whether that model may be fetched from the hub, if it is not on this machine.
        device: Where to train: `cpu`, `cuda`, `mps` or `auto`.
    """

    classes: int = Field(4096, ge=2)
    width: PositiveInt = Field(256, le=4096)
    hidden: PositiveInt = Field(512, le=8192)
    dropout: float = Field(0.2, ge=0, lt=1)
    epochs: PositiveInt = 13
    batch_size: PositiveInt = 128
    lr: PositiveFloat = 4e-3
    weight_decay: float = Field(0.1, ge=0)
    val_fraction: float = Field(0.02, ge=0, le=0.5)
    seed: int = Field(0, ge=0, lt=2**63)
    embeddings_from: str | Path | None = None
    download: bool = False
    device: str = "auto"
