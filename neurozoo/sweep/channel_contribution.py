"""The brain-to-text paper's channel contribution: how well each channel decodes on its own."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import torch
from lightning.pytorch.utilities.seed import isolate_rng
from scipy import stats

from neurozoo.data.cohort import Cohort
from neurozoo.data.splits import Split
from neurozoo.data.stratification import hold_out
from neurozoo.decoders.batches.classes import class_indices
from neurozoo.decoders.batches.signals import Signals, chunks
from neurozoo.decoders.registry import find_architecture
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, warn
from neurozoo.layers.grouped import GroupedMLP
from neurozoo.settings import entry_mapping
from neurozoo.sweep.recipe.contribution import Contribution
from neurozoo.zoo.linear import Linear

DRAWS = 5_000
GROUP_COLUMNS = ("block", "run", "session")
TIERS = {"low": 0.0, "medium": 0.5, "high": 1.0}
"""The improvement over chance at which each tier begins."""


def measure_contribution(
    settings: Contribution, cohort: Cohort, rows: np.ndarray, names: Sequence[str], target: str
) -> pd.DataFrame:
    """A row per channel. Only `rows` are read: some are used for training, and the others for scoring."""
    for trials in cohort.values():
        trials.require_equal_lengths("Selecting channels by their contribution")
    rows = rows[pd.notna(cohort.labels(target)[rows])]
    task = Task.of(Cohort({subject: cohort[subject] for subject in cohort.locate(rows)} or cohort), [target])
    task = task.replace(channels=list(names), n_channels=len(names))
    labels = class_indices(cohort, task, rows)[:, 0]
    blocks = _block_codes(cohort, rows, labels)
    held = hold_out(labels, blocks, settings.val_fraction, settings.seed)
    if held.sum() < 2 or len(set(labels[~held])) < 2:
        raise NeurozooError(
            f"{len(rows)} trials are too few to measure each channel's contribution to {target!r}. Give it more trials."
        )
    if settings.decoder is None:
        predicted = grouped_predictions(Signals(cohort, task), rows, labels, held, settings.epochs, settings.seed)
    else:
        split = Split(rows[~held], rows[:0], rows[held])
        predicted = np.array([_predict_from_channel(settings, cohort, split, task, name) for name in names])
    held_blocks = np.zeros(held.sum(), dtype=int) if blocks is None else blocks[held]
    scores = _score_channels(predicted, labels[held], held_blocks, labels, np.random.default_rng(settings.seed))
    return scores.assign(name=list(names))


def _predict_from_channel(settings: Contribution, cohort: Cohort, split: Split, task: Task, channel: str) -> np.ndarray:
    entry = entry_mapping(settings.decoder)
    architecture = find_architecture(entry.pop("name", ""))
    arguments, config = architecture.settings(entry)
    with isolate_rng():
        torch.manual_seed(settings.seed)
        channel_task = task.replace(channels=[channel], n_channels=1)
        decoder = architecture.decoder(channel_task, arguments, config.replace(patience=None))
        decoder = decoder.fit(cohort, split)
    return decoder.probabilities(cohort, split.test).argmax(axis=1)


def _block_codes(cohort: Cohort, rows: np.ndarray, labels: np.ndarray) -> np.ndarray | None:
    """The groups that are held out whole: runs, sessions or blocks of one class each, or else three or more blocks."""
    codes = {
        column: np.unique(cohort.labels(column)[rows].astype(str), return_inverse=True)[1]
        for column in GROUP_COLUMNS
        if cohort.has_column(column)
    }
    for column in sorted(codes, key=lambda column: codes[column].max(initial=0)):
        n_groups = len(set(codes[column]))
        if 1 < n_groups < len(rows) and _one_class_each(codes[column], labels):
            if n_groups < 2 * len(set(labels)):
                raise NeurozooError(
                    f"Each {column} holds one class, and there are only {n_groups}. A channel that tells the "
                    f"{column}s apart cannot be told from one that tells the classes apart. Record the classes "
                    "interleaved, or record each class in several blocks."
                )
            warn(
                f"Each {column} holds one class, so the channels are scored on a few whole {column}s. Noise can then "
                "reach any tier by luck. Go by 'significant', and not by the tier."
            )
            return codes[column]
    return codes["block"] if "block" in codes and codes["block"].max(initial=0) >= 2 else None


def _one_class_each(blocks: np.ndarray, labels: np.ndarray) -> bool:
    return len(set(zip(blocks, labels, strict=True))) == len(set(blocks))


def grouped_predictions(
    signals: Signals, rows: np.ndarray, labels: np.ndarray, held: np.ndarray, epochs: int, seed: int
) -> np.ndarray:
    """The predicted classes, (channels, held trials). Each channel's are the same as if it were trained alone."""
    generator = torch.Generator().manual_seed(seed)
    scale = signals[rows[~held][:64]].double().std(dim=(0, 2))[:, None]
    with torch.random.fork_rng(devices=[]):
        extract = Linear(1, signals[rows[:1]].shape[2], 1, bins=(12,)).forward_features
    parts = (signals[part] / scale.clamp(min=1e-30).float() for part in chunks(rows, 32))
    x = torch.cat([extract(part.flatten(0, 1)[:, None]).unflatten(0, part.shape[:2]) for part in parts])
    spread, mean = torch.std_mean(x[~held], dim=0)
    x = ((x - mean) / spread.clamp(min=1e-6)).transpose(0, 1)
    train, y = x[:, ~held], torch.from_numpy(labels[~held])
    network = GroupedMLP(len(x), x.shape[2], int(labels.max()) + 1, 16, generator)
    optimizer = torch.optim.AdamW(network.parameters(), lr=0.01, weight_decay=0.3, fused=True)
    with torch.enable_grad():
        for _ in range(epochs):
            for batch in torch.randperm(len(y), generator=generator).split(64):
                noise = torch.randn(len(batch), x.shape[2], generator=generator)  # against learning trials by heart
                logits = network(train.index_select(1, batch).add_(noise, alpha=0.7))
                # The gradient of each channel's cross-entropy is written out. Otherwise it takes a third of the time.
                error = logits.detach().softmax(dim=2).sub_(torch.eye(logits.shape[2])[y[batch]])
                optimizer.zero_grad()
                logits.backward(error.div_(len(batch)))
                optimizer.step()
    return network(x[:, held]).argmax(dim=2).numpy()


def weighted_f1(predicted: np.ndarray, truth: np.ndarray, n_classes: int) -> np.ndarray:
    """The support-weighted F1 of each row of `predicted`. With several rows of `truth`, it is (truths, rows)."""
    chosen, true = (
        (np.atleast_2d(classes) == np.arange(n_classes)[:, None, None]).astype(float) for classes in (predicted, truth)
    )
    hits, support = true @ chosen.transpose(0, 2, 1), true.sum(axis=2, keepdims=True)  # (classes, truths, rows)
    f1 = (2 * hits * support / np.maximum(support + chosen.sum(axis=2)[:, None], 1)).sum(axis=0) / truth.shape[-1]
    return np.asarray(f1 if truth.ndim > 1 else f1[0])


def _permuted(truth: np.ndarray, blocks: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, trials): the classes permuted within blocks, or among the blocks if each holds one class."""
    _, first, blocks = np.unique(blocks, return_index=True, return_inverse=True)
    if _one_class_each(blocks, truth):
        return rng.permuted(np.tile(truth[first], (count, 1)), axis=1)[:, blocks]
    permuted = np.tile(truth, (count, 1))
    for block in range(len(first)):
        permuted[:, blocks == block] = rng.permuted(permuted[:, blocks == block], axis=1)
    return permuted


def _score_channels(
    predicted: np.ndarray, truth: np.ndarray, blocks: np.ndarray, labels: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    n_classes = int(max(labels.max(), predicted.max())) + 1
    f1 = weighted_f1(predicted, truth, n_classes)
    guessed = [weighted_f1(rng.choice(labels, (100, len(truth))), truth, n_classes) for _ in range(DRAWS // 100)]
    # To be significant among many channels, a single channel needs a smaller p than 5,000 permutations can give.
    rounds, matched = max(DRAWS // 100, len(predicted) // 2), np.zeros(len(predicted))
    for _ in range(rounds):
        matched += (weighted_f1(predicted, _permuted(truth, blocks, 100, rng), n_classes) >= f1 - 1e-9).sum(axis=0)
    chance, p = float(np.mean(guessed)), (matched + 1) / (100 * rounds + 1)
    improvement = f1 / chance - 1
    tiers = pd.cut(improvement, [-np.inf, *TIERS.values(), np.inf], right=False, labels=["none", *TIERS]).astype(str)
    columns = {"f1": f1, "chance": chance, "improvement": improvement, "tier": tiers, "p": p}
    return pd.DataFrame(columns | {"significant": stats.false_discovery_control(p) < 0.05})
