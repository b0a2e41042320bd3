"""Several decoders as one."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from neurozoo.data.cohort import as_cohort
from neurozoo.data.trials import Trials
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts.recordings import ROW, is_recording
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
                if differing := sorted(set(self.labels.setdefault(target, names)) ^ set(names)):
                    raise NeurozooError(
                        f"Only some of the decoders know these values of {target!r}: {listing(differing)}."
                    )

    def predict(self, trials: Any, events: Any = None, *, target: str | None = None, **options: Any) -> pd.DataFrame:
        """As the first decoder's `predict`. An event that one of the decoders does not use is left out."""
        if target is not None and target not in self.labels:
            raise unknown("target", target, self.labels)
        _, means = self.decode(trials, events, **options)
        return means[target or next(iter(means))] if target or len(means) == 1 else pd.concat(means, axis=1)

    def decode(self, data: Any, events: Any = None, **options: Any) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
        """The trials' table, and each target's mean probabilities, under one index."""
        tables, parts = [], {target: [] for target in self.labels}  # type: ignore[var-annotated]
        for decoder in self.decoders:
            trials = data if isinstance(data, Mapping) else decoder.read(data, events, **options)
            table = (trials if isinstance(trials, Trials) else as_cohort(trials)).table
            if is_recording(data):  # decoders may take different events, so they meet by onset
                onsets = table["onset"].round(6)
                table = table.set_axis(pd.MultiIndex.from_arrays([onsets, onsets.groupby(onsets).cumcount()]))
            tables.append(table)
            predicted = decoder.predict(trials, subject=options.get("subject")).set_axis(table.index)
            for target, own in by_target(decoder, predicted).items():
                parts[target].append(own[self.labels[target]])
        shared = tables[0][[all(key in table.index for table in tables) for key in tables[0].index]]
        if shared.empty:
            raise NeurozooError("The decoders take different events of this recording. Give them as 'events'.")
        index = list(shared[ROW] if is_recording(data) else shared.index)
        means = {target: sum(one.loc[shared.index] for one in own) / len(own) for target, own in parts.items()}
        return shared.set_axis(index), {target: pd.DataFrame(mean).set_axis(index) for target, mean in means.items()}


def by_target(decoder: Decoder, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    targets = decoder.task.labels
    return {target: table[target] if len(targets) > 1 else table for target in targets}
