"""What a decoder takes in and gives out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, PositiveInt

from neurozoo.data.cohort import Cohort
from neurozoo.data.events import Window
from neurozoo.data.labels import distinct
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.settings import Json, Settings


class InputChannel(Settings):
    """A channel as it was recorded, before any preprocessing."""

    name: str
    type: str | None = None
    shaft: str | None = None
    contact: int | None = None
    partner: str | None = None


class StoredReading(Settings):
    """How trials were cut from their recordings, so that a new recording can be cut alike.

    Attributes:
        inputs: the channels that were preprocessed, if all subjects had the same.
        trigger: the channel or state that gave the events.
        labels: the kinds of event that became trials, each with its class; empty if all did.
    """

    window: Window
    pad_to: float | None = None
    inputs: list[InputChannel] | None = None
    trigger: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def of(cls, subjects: Sequence[Trials]) -> "StoredReading | None":
        stated = [trials.info.get("reading", {}) for trials in subjects]
        if not all(stated):
            return None
        names = {frozenset(channel["name"] for channel in reading["inputs"]) for reading in stated}
        return cls(**stated[0] | ({} if len(names) == 1 else {"inputs": None}))


class Implant(Settings):
    """One subject's channels, with the region and position of each. A `calibrated` subject joined after training."""

    channels: list[str]
    regions: list[str | None]
    positions: list[tuple[float, float, float] | None]
    calibrated: bool = False
    inputs: list[InputChannel] | None = None

    @classmethod
    def of(cls, trials: Trials, names: Sequence[str] | None = None) -> "Implant":
        table = trials.channels if names is None else trials.channels[trials.channels["name"].isin(names)]
        positions = [
            place if np.isfinite(place).all() else None for place in table[["x", "y", "z"]].to_numpy().tolist()
        ]
        inputs = trials.info.get("reading", {}).get("inputs")
        return cls(channels=list(table["name"]), regions=list(table["region"]), positions=positions, inputs=inputs)


class Task(Settings):
    """A decoder's input and classes. One made from bare sizes has no names until it meets data.

    With several targets, their classes stand side by side in the logits, in the order of `classes`.
    """

    n_channels: PositiveInt
    n_times: PositiveInt
    n_classes: PositiveInt
    classes: dict[str, list[str]] | None = None
    channels: list[str] | None = None
    sfreq: PositiveFloat | None = None
    tmin: float = 0.0
    preprocess: list[Json] | None = None
    simulated: bool = False
    implants: dict[str, Implant] | None = None
    reading: StoredReading | None = None

    @classmethod
    def of(cls, cohort: Cohort, targets: Sequence[str], by_subject: bool = False) -> "Task":
        """Classes come from all the labels, so that one absent from a fold does not shift the others.

        The channels are those that all subjects share; `by_subject`, each keeps its own in `implants`.
        """
        if not targets:
            raise NeurozooError(f"Say which column to decode with 'target': {listing(cohort.table.columns)}.")
        classes = {target: distinct(cohort.labels(target)) for target in targets}
        for target, names in classes.items():
            if len(names) < 2:
                raise NeurozooError(f"Decoding needs two classes or more, but {target!r} holds {names}.")
        cohort.check_alike()
        first = next(iter(cohort.values()))
        channels = first.channel_names if by_subject else cohort.common_channels()
        return cls(
            n_channels=len(channels),
            n_times=first.n_times,
            n_classes=sum(map(len, classes.values())),
            classes=classes,
            channels=channels,
            sfreq=first.sfreq,
            tmin=first.tmin,
            preprocess=first.info.get("preprocess"),
            reading=StoredReading.of(list(cohort.values())),
            simulated=cohort.simulated,
            implants={subject: Implant.of(trials) for subject, trials in cohort.items()} if by_subject else None,
        )

    def named_by(self, cohort: Cohort, split: Split, targets: list[str]) -> "Task":
        """This task itself, or if it was made from bare sizes, the task of the split's subjects."""
        if self.classes is not None:
            if targets and targets != list(self.classes):
                raise NeurozooError(f"This decoder was made for {listing(self.classes)}, not {listing(targets)}.")
            return self
        subjects = Cohort({subject: cohort[subject] for subject in cohort.locate(split.rows)})
        named = Task.of(subjects, targets or split.targets)
        expected, actual = ((task.n_channels, task.n_times, task.n_classes) for task in (self, named))
        if expected != actual:
            raise NeurozooError(f"(channels, times, classes) are {expected} in the decoder and {actual} in the data.")
        return named

    @property
    def labels(self) -> dict[str, list[str]]:
        """`classes`, or numbers under the target `label` where there are no names yet."""
        return self.classes or {"label": [str(number) for number in range(self.n_classes)]}

    @property
    def sizes(self) -> list[int]:
        return [len(names) for names in self.labels.values()]

    def table(
        self, probabilities: np.ndarray, index: Sequence[int] | None = None, target: str | None = None
    ) -> pd.DataFrame:
        """Probabilities under their classes; under (target, class) if there are several targets and none is picked."""
        labels = self.labels
        if target is not None and target not in labels:
            raise unknown("target", target, labels)
        if len(labels) == 1:
            return pd.DataFrame(probabilities, index, next(iter(labels.values())))
        columns = pd.MultiIndex.from_tuples([(column, name) for column, names in labels.items() for name in names])
        table = pd.DataFrame(probabilities, index, columns)
        return table if target is None else table[target]
