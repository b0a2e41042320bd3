"""Several decoders as one."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from neurozoo.decoders.decoder import Decoder
from neurozoo.errors import NeurozooError, listing, unknown


class Ensemble:
    """For each target, the mean probabilities of the `decoders` that have it. Each preprocesses in its own way."""

    def __init__(self, decoders: Sequence[Decoder]) -> None:
        self.decoders = list(decoders)
        if not self.decoders or not all(isinstance(own, Decoder) for own in self.decoders):
            raise NeurozooError("An ensemble is a list of decoders. For checkpoints, give load_pretrained a list.")
        self.labels: dict[str, list[str]] = {}
        for decoder in self.decoders:
            for target, names in decoder.task.labels.items():
                if differing := set(self.labels.setdefault(target, names)) ^ set(names):
                    raise NeurozooError(
                        f"Only some of the decoders know these values of {target!r}: {listing(sorted(differing))}."
                    )

    def predict(self, trials: Any, events: Any = None, *, target: str | None = None, **options: Any) -> pd.DataFrame:
        """As `Decoder.predict`. An event that one of the decoders cannot use is left out."""
        if target is not None and target not in self.labels:
            raise unknown("target", target, self.labels)
        means = self.combined([decoder.predict(trials, events, **options) for decoder in self.decoders])
        return means[target or next(iter(means))] if target or len(means) == 1 else pd.concat(means, axis=1)

    def combined(self, tables: Sequence[pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """For each target, the mean of what the decoders' `predict` gave."""
        shared = pd.concat(tables, axis=1, join="inner").index
        parts: dict[str, list[pd.DataFrame]] = {target: [] for target in self.labels}
        for decoder, table in zip(self.decoders, tables, strict=True):
            for target, own in by_target(decoder, table).items():
                parts[target].append(own.loc[shared, self.labels[target]])
        return {target: sum(own) / len(own) for target, own in parts.items()}


def by_target(decoder: Decoder, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    targets = decoder.task.labels
    return {target: table[target] if len(targets) > 1 else table for target in targets}
