"""Several decoders as one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.trials import Trials
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts.recordings import EVENT_NUMBER, FIXED_OPTIONS, Signal, is_recording
from neurozoo.decoders.sequence import SequenceDecoder
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.epochs.labels import EPOCH
from neurozoo.io.events.choice import Events
from neurozoo.io.reading import Reading
from neurozoo.language.calibration import Calibration, mean_calibrations
from neurozoo.language.carried_calibration import carrying
from neurozoo.language.ctc.decoder import CtcDecoder
from neurozoo.pretrained.sentence_vote import agreed_sentence
from neurozoo.settings import Json, lists_keywords


class Ensemble:
    """Several decoders as one. Each preprocesses in its own way.

    Classifiers `predict` their mean probabilities for each target. Decoders of sentences `transcribe` the sentence on
    which they agree best.

    Args:
        decoders: Trained classifiers, or trained decoders of sentences in one language. Classifiers that share a target
            must know the same classes.
    """

    def __init__(self, decoders: Sequence[Decoder] | Sequence[SequenceDecoder]) -> None:
        self.decoders: list[Any] = list(decoders)
        if not self.decoders or not all(isinstance(decoder, BaseDecoder) for decoder in self.decoders):
            raise NeurozooError("An ensemble is a list of decoders. For checkpoints, give load_pretrained a list.")
        self.gives_sentences = self.decoders[0].gives_sentences
        if len({(decoder.gives_sentences, _is_mandarin(decoder)) for decoder in self.decoders}) > 1:
            raise NeurozooError("An ensemble holds only classifiers, or only decoders of sentences in one language.")
        self.labels: dict[str, list[str]] = {}
        for decoder in () if self.gives_sentences else self.decoders:
            for target, names in decoder.task.labels.items():
                if differing := sorted(set(self.labels.setdefault(target, names)) ^ set(names)):
                    raise NeurozooError(
                        f"Only some of the decoders know these values of {target!r}: {listing(differing)}."
                    )

    @property
    def calibration(self) -> dict[str, Calibration]:
        """The calibration of each target's mean probabilities, which is the mean of the classifiers' own."""
        return mean_calibrations(decoder.calibration for decoder in self.decoders if not self.gives_sentences)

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
        if target or len(means) == 1:
            return means[target or next(iter(means))]
        return carrying(pd.concat(means, axis=1), self.calibration)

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
        if self.gives_sentences:
            self.decoders[0].predict()  # it says what to use in its place
        table, members = self._read(data, events, options)
        predictions: dict[str, list[pd.DataFrame]] = {target: [] for target in self.labels}
        for decoder, (trials, rows) in zip(self.decoders, members, strict=True):
            predicted = decoder.predict(trials, subject=options.get("subject")).iloc[rows].set_axis(table.index)
            for target, probabilities in by_target(decoder, predicted).items():
                predictions[target].append(probabilities[self.labels[target]])
        means = {target: pd.DataFrame(sum(tables) / len(tables)) for target, tables in predictions.items()}
        return table, {target: carrying(mean, self.calibration, target) for target, mean in means.items()}

    @lists_keywords(Reading, without=FIXED_OPTIONS)
    def transcribe(
        self, trials: Signal | Cohort, events: Events = None, *, session: str | None = None, **options: Any
    ) -> list[str]:
        """Give the sentence of each trial.

        The frames of different networks do not line up, so they are not averaged. Each decoder proposes its best
        sentences, and the one with the highest mean score over all decoders is taken.

        Args:
            trials: `Trials`, a cohort, an MNE Raw, or the path of a recording.
            events: For a recording, a row per sentence with its onset and duration.
            session: The session that all these trials are of. Without it, each trial's session column says.
            options: `subject`, and for a recording `electrodes` and any of the reading options below.
        """
        return list(self.transcript(trials, events, session, options)[1])

    def transcript(
        self,
        data: Signal | Cohort,
        events: Events,
        session: str | None,
        options: Json,
        searches: Sequence[CtcDecoder] | None = None,
    ) -> tuple[pd.DataFrame, list[str]]:
        """Give the trials' table beside what `transcribe` gives. `searches` take the place of the decoders' own."""
        if not self.gives_sentences:
            raise NeurozooError("These decoders are classifiers, and give no sentences. Use predict.")
        table, members = self._read(data, events, options)
        emissions = []
        for decoder, (trials, rows) in zip(self.decoders, members, strict=True):
            frames = decoder.emissions(trials, session=session, subject=options.get("subject"))
            emissions.append([frames[row] for row in rows])
        searches = searches or [decoder.search for decoder in self.decoders]
        return table, [agreed_sentence(self.decoders, searches, frames) for frames in zip(*emissions, strict=True)]

    def _read(
        self, data: Signal | Cohort, events: Events, options: Json
    ) -> tuple[pd.DataFrame, list[tuple[Trials | Cohort, np.ndarray]]]:
        """The table of the events that all decoders use; and each decoder's trials, with the rows of those events."""
        members, tables = [], []
        for decoder in self.decoders:
            trials = as_cohort(data) if isinstance(data, Mapping) else decoder.read(data, events, **options)
            table = trials.table
            if is_recording(data):  # decoders may take different events, so they meet by onset
                onsets = table[EPOCH] if EPOCH in table else table["onset"].round(6)
                table = table.set_axis(pd.MultiIndex.from_arrays([onsets, onsets.groupby(onsets).cumcount()]))
            members.append(trials)
            tables.append(table.drop(columns=EPOCH, errors="ignore"))
        shared = tables[0][[all(key in table.index for table in tables) for key in tables[0].index]]
        if not len(shared):
            raise NeurozooError("The decoders take different events of this recording. Give them as 'events'.")
        rows = [table.index.get_indexer(shared.index) for table in tables]
        index = list(shared[EVENT_NUMBER] if is_recording(data) else shared.index)
        return shared.set_axis(index), list(zip(members, rows, strict=True))


def _is_mandarin(decoder: BaseDecoder) -> bool:
    return decoder.task.sentences is not None and decoder.task.sentences.units == "mandarin"


def by_target(decoder: Decoder, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """What the decoder's `predict` gave, as one table for each target."""
    targets = decoder.task.labels
    return {target: table[target] if len(targets) > 1 else table for target in targets}
