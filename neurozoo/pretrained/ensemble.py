"""Several decoders as one."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.trials import Trials
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts.recordings import EVENT_NUMBER, FIXED_OPTIONS, Signal, is_recording
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.events import Events
from neurozoo.io.reading import Reading
from neurozoo.settings import lists_keywords


class Ensemble:
    """For each target, the mean probabilities of the decoders that have it. Each one preprocesses in its own way.

    Args:
        decoders: Trained decoders. Those that share a target must know the same classes.
    """

    def __init__(self, decoders: Sequence[Decoder]) -> None:
        self.decoders = list(decoders)
        if not self.decoders or not all(isinstance(decoder, Decoder) for decoder in self.decoders):
            raise NeurozooError("An ensemble is a list of decoders. For checkpoints, give load_pretrained a list.")
        self.labels: dict[str, list[str]] = {}
        for decoder in self.decoders:
            for target, names in decoder.task.labels.items():
                if differing := sorted(set(self.labels.setdefault(target, names)) ^ set(names)):
                    raise NeurozooError(
                        f"Only some of the decoders know these values of {target!r}: {listing(differing)}."
                    )

    @lists_keywords(Reading, without=FIXED_OPTIONS)
    def predict(
        self, trials: Signal | Cohort, events: Events = None, *, target: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """Give the mean probabilities, as `Decoder.predict` would. An event that a decoder does not use is left out.

        Args:
            trials: `Trials`, a cohort, MNE Epochs, an MNE Raw, or the path of a recording.
            events: For a recording, the events to cut at. Without them, the recording's own are used.
            target: If there are several targets, the one to give.
            options: `subject`, `electrodes`, and any of the reading options below.
        """
        if target is not None and target not in self.labels:
            raise unknown("target", target, self.labels)
        _, means = self.decode(trials, events, **options)
        return means[target or next(iter(means))] if target or len(means) == 1 else pd.concat(means, axis=1)

    @lists_keywords(Reading, without=FIXED_OPTIONS)
    def decode(
        self, data: Signal | Cohort, events: Events = None, **options: Any
    ) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
        """Give the trials' table and each target's mean probabilities, all under one index.

        Args:
            data: `Trials`, a cohort, MNE Epochs, an MNE Raw, or the path of a recording.
            events: For a recording, the events to cut at. Without them, the recording's own are used.
            options: `subject`, `electrodes`, and any of the reading options below.
        """
        tables = []
        predictions: dict[str, list[pd.DataFrame]] = {target: [] for target in self.labels}
        for decoder in self.decoders:
            trials = data if isinstance(data, Mapping) else decoder.read(data, events, **options)
            table = (trials if isinstance(trials, Trials) else as_cohort(trials)).table
            if is_recording(data):  # decoders may take different events, so they meet by onset
                onsets = table["onset"].round(6)
                table = table.set_axis(pd.MultiIndex.from_arrays([onsets, onsets.groupby(onsets).cumcount()]))
            tables.append(table)
            predicted = decoder.predict(trials, subject=options.get("subject")).set_axis(table.index)
            for target, probabilities in by_target(decoder, predicted).items():
                predictions[target].append(probabilities[self.labels[target]])
        shared = tables[0][[all(key in table.index for table in tables) for key in tables[0].index]]
        if shared.empty:
            raise NeurozooError("The decoders take different events of this recording. Give them as 'events'.")
        index = list(shared[EVENT_NUMBER] if is_recording(data) else shared.index)
        means = {
            target: pd.DataFrame(sum(member.loc[shared.index] for member in members) / len(members)).set_axis(index)
            for target, members in predictions.items()
        }
        return shared.set_axis(index), means


def by_target(decoder: Decoder, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """What the decoder's `predict` gave, as one table for each target."""
    targets = decoder.task.labels
    return {target: table[target] if len(targets) > 1 else table for target in targets}
