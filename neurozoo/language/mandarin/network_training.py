"""Training the character network on Chinese sentences."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from lightning import LightningModule
from lightning.pytorch.utilities.seed import isolate_rng
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import nn

from neurozoo.errors import NeurozooError, warn
from neurozoo.language.mandarin.character_network import RARE, CharacterNetwork, as_stored
from neurozoo.language.mandarin.evidence import MAX_CHARACTERS
from neurozoo.language.mandarin.network_settings import NetworkTraining
from neurozoo.language.mandarin.ngram_model import BOUNDARY, NgramModel
from neurozoo.language.mandarin.smoothing import readable_runs
from neurozoo.settings import Json
from neurozoo.targets.pretrained import loading, model_folder
from neurozoo.training.devices import find_device, has_bf16
from neurozoo.training.trainer import quiet_trainer

_LARGEST_WEIGHT = 1e3  # far above those of any useful network, and small enough to be stored


def held_out(clauses: Sequence[str], config: NetworkTraining) -> tuple[list[str], list[str]]:
    """The clauses for training, and those for validation. No clause is in both."""
    different = sorted(set(clauses))
    chosen = np.random.default_rng(config.seed).permutation(len(different))[: int(config.val_fraction * len(different))]
    validation = [different[index] for index in chosen]
    excluded = set(validation)
    return [clause for clause in clauses if clause not in excluded], validation


def train_network(
    model: NgramModel, clauses: Sequence[str], config: NetworkTraining
) -> tuple[CharacterNetwork, float | None]:
    """The network for the tokens of `model`, and its perplexity on the held-out clauses if there are any."""
    device = find_device(config.device)
    if (longest := max(map(len, clauses), default=0)) > MAX_CHARACTERS:  # a batch of such clauses can fill the memory
        raise NeurozooError(
            f"The text has {longest:,} Chinese characters in a row, and the network learns from clauses of at most "
            f"{MAX_CHARACTERS:,}. Put punctuation or a line break after each sentence."
        )
    (train, n_unknown), (validation, _) = (_tokenised(model, part) for part in held_out(clauses, config))
    if not train:
        raise NeurozooError("The text has no clause whose characters the n-gram model all knows.")
    if n_unknown:
        warn(
            f"The network does not learn from {n_unknown:,} of {n_unknown + len(train):,} clauses, because the n-gram "
            "model lacks one of their characters or readings. To use them, train the n-gram model on this text too."
        )
    classes, log_shares = _classes(model, train, config.classes)
    with isolate_rng():
        torch.manual_seed(config.seed)
        module = _Lstm(_known_vectors(model, classes, config), config)
        batches = _Batches([classes[tokens] for tokens in train], config.batch_size)
        with quiet_trainer(
            accelerator=device.type,
            precision="bf16-mixed" if has_bf16(device) else "32-true",
            max_epochs=config.epochs,
            gradient_clip_val=1.0,
            enable_progress_bar=sys.stdout.isatty(),
        ) as trainer:
            trainer.fit(module, batches)
    if not all(weights.abs().max() < _LARGEST_WEIGHT for weights in module.parameters()):
        raise NeurozooError("The network's training diverged. Try a lower 'lr'.")
    network = module.cpu().network(classes, log_shares)
    return network, _perplexity(network, validation) if validation else None


def _tokenised(model: NgramModel, clauses: Sequence[str]) -> tuple[list[np.ndarray], int]:
    """The tokens of each clause, between two boundaries, and how many clauses an unknown token has left out."""
    token_of = {pair: token for token, pair in enumerate(zip(model.characters, model.syllables, strict=True))}
    runs = (run for clause in clauses for run in readable_runs(clause))
    sequences = [[token_of.get((character, reading[:-1])) for character, reading in run] for run in runs]
    known = [np.array([BOUNDARY, *tokens, BOUNDARY]) for tokens in sequences if None not in tokens]
    return known, len(sequences) - len(known)


def _classes(model: NgramModel, sequences: Sequence[np.ndarray], n_classes: int) -> tuple[np.ndarray, np.ndarray]:
    """The class of each token, and the logarithm of its share of that class, which follows the n-gram's unigrams."""
    n_tokens = len(model.characters)
    counts = np.bincount(np.concatenate(sequences), minlength=n_tokens)
    commonest = np.argsort(-counts, kind="stable")[: n_classes - 1]
    commonest = commonest[counts[commonest] > 1]  # tokens that occur once teach the network when to expect a rare one
    classes = np.full(n_tokens, RARE, dtype=np.int32)
    classes[commonest] = 1 + np.arange(len(commonest))
    unigrams = np.exp(model.log_probabilities[1 : 1 + n_tokens])
    return classes, np.log(unigrams / np.bincount(classes, unigrams)[classes]).astype(np.float32)


def _known_vectors(model: NgramModel, classes: np.ndarray, config: NetworkTraining) -> torch.Tensor:
    """For each class, the principal components of its embedding in another model, or zeros if it has none there."""
    n_classes = int(classes.max()) + 1
    if config.embeddings_from is None:
        return torch.zeros(n_classes, 1)
    from transformers import AutoModel, AutoTokenizer

    folder = model_folder(config.embeddings_from, config.download)
    with loading(folder, frozen=False):
        options = {"trust_remote_code": False, "local_files_only": True}
        vocabulary = AutoTokenizer.from_pretrained(folder, **options).get_vocab()
        table = AutoModel.from_pretrained(folder, **options).get_input_embeddings().weight.detach().float()
    rows = {
        int(number): vocabulary[character]
        for number, character in zip(classes, model.characters, strict=True)
        if number != RARE and character in vocabulary
    }
    if len(rows) < n_classes / 2:
        raise NeurozooError(
            f"{config.embeddings_from} has a token for only {len(rows):,} of the {n_classes:,} commonest characters. "
            "Set embeddings_from to a model that reads Chinese character by character, or leave it out."
        )
    known = table[list(rows.values())]
    known = known - known.mean(dim=0)
    components = known @ torch.linalg.svd(known, full_matrices=False).Vh[: 3 * config.width // 2].T
    vectors = torch.zeros(n_classes, components.shape[1])
    vectors[list(rows)] = components / components.std()
    return vectors


def _by_length(sequences: Sequence[np.ndarray]) -> list[np.ndarray]:
    """A matrix for the sequences of each length."""
    groups = defaultdict(list)
    for sequence in sequences:
        groups[len(sequence)].append(sequence)
    return [np.stack(group) for group in groups.values()]


class _Batches:
    """Shuffled batches. The clauses of a batch have the same length, so that no time is spent on padding."""

    def __init__(self, sequences: Sequence[np.ndarray], batch_size: int) -> None:
        self._groups = [torch.from_numpy(group).long() for group in _by_length(sequences)]
        self._batch_size = batch_size

    def __len__(self) -> int:
        return sum(-(-len(group) // self._batch_size) for group in self._groups)

    def __iter__(self) -> Iterator[torch.Tensor]:
        batches = [
            batch for group in self._groups for batch in group[torch.randperm(len(group))].split(self._batch_size)
        ]
        return (batches[index] for index in torch.randperm(len(batches)))


class _Lstm(LightningModule):
    """A class's embedding is the sum of a part of its own, and a learned projection of its known vector."""

    def __init__(self, known_vectors: torch.Tensor, config: NetworkTraining) -> None:
        super().__init__()
        self.config = config
        self.known_vectors = nn.Buffer(known_vectors / known_vectors.shape[1] ** 0.5)
        self.from_known = nn.Parameter(0.1 * torch.randn(known_vectors.shape[1], config.width))
        self.own = nn.Parameter(0.03 * torch.randn(len(known_vectors), config.width))
        self.class_biases = nn.Parameter(-torch.log(torch.arange(len(known_vectors)) + 5.0))  # Zipf's law
        self.lstm = nn.LSTM(config.width, config.hidden, batch_first=True)
        self.projection = nn.Linear(config.hidden, config.width, bias=False)
        self.dropout = nn.Dropout(config.dropout)

    def embeddings(self) -> torch.Tensor:
        return self.own + self.known_vectors @ self.from_known

    def forward(self, classes: torch.Tensor) -> torch.Tensor:
        embeddings = self.embeddings()
        outputs, _ = self.lstm(self.dropout(nn.functional.embedding(classes, embeddings)))
        return nn.functional.linear(self.projection(self.dropout(outputs)), embeddings, self.class_biases)

    def training_step(self, batch: torch.Tensor) -> torch.Tensor:
        loss = nn.functional.cross_entropy(self(batch[:, :-1]).flatten(0, 1), batch[:, 1:].flatten())
        self.log("loss", loss, prog_bar=True, on_step=False, on_epoch=True, batch_size=batch[:, 1:].numel())
        return loss * batch[:, 1:].numel() / (10 * self.config.batch_size)  # each character counts the same

    def configure_optimizers(self) -> OptimizerLRScheduler:
        config, n_steps = self.config, self.trainer.estimated_stepping_batches
        groups: list[Json] = [
            {"params": [weight for weight in self.parameters() if weight.ndim == 2]},
            {"params": [weight for weight in self.parameters() if weight.ndim == 1], "weight_decay": 0},
        ]
        optimizer = torch.optim.AdamW(groups, config.lr, weight_decay=config.weight_decay, foreach=True)
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / (0.02 * n_steps), 1 - step / n_steps)
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    @torch.no_grad()
    def network(self, classes: np.ndarray, log_shares: np.ndarray) -> CharacterNetwork:
        lstm = self.lstm.state_dict()
        return CharacterNetwork(
            classes,
            log_shares,
            embeddings=as_stored(self.embeddings().numpy()),
            class_biases=self.class_biases.detach().numpy(),
            input_weights=as_stored(lstm["weight_ih_l0"].numpy()),
            recurrent_weights=as_stored(lstm["weight_hh_l0"].numpy()),
            gate_biases=(lstm["bias_ih_l0"] + lstm["bias_hh_l0"]).numpy(),
            projection=as_stored(self.projection.weight.detach().numpy()),
        )


def _perplexity(network: CharacterNetwork, sequences: Sequence[np.ndarray]) -> float:
    logs = []
    for group in _by_length(sequences):
        for batch in np.array_split(group, -(-len(group) // 256)):
            memories = network.blank_memory().repeat(len(batch), axis=0)
            for tokens, following in zip(batch.T[:-1], batch.T[1:], strict=True):
                memories = network.read(memories, tokens)
                logs.append(network.log_probabilities(memories, following).diagonal())
    return float(np.exp(-np.concatenate(logs).mean()))
