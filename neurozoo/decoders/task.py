"""What a decoder takes in and gives out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import distinct
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing
from neurozoo.settings import Settings


class Implant(Settings):
    """One subject's channels, with the region and position of each. A `calibrated` subject joined after training."""

    channels: list[str]
    regions: list[str | None]
    positions: list[tuple[float, float, float] | None]
    calibrated: bool = False

    @classmethod
    def of(cls, trials: Trials, names: Sequence[str] | None = None) -> "Implant":
        table = trials.channels if names is None else trials.channels[trials.channels["name"].isin(names)]
        positions = [
            place if np.isfinite(place).all() else None for place in table[["x", "y", "z"]].to_numpy().tolist()
        ]
        return cls(channels=list(table["name"]), regions=list(table["region"]), positions=positions)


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
    preprocess: list[dict[str, Any]] | None = None
    simulated: bool = False
    implants: dict[str, Implant] | None = None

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
            simulated=cohort.simulated,
            implants={subject: Implant.of(trials) for subject, trials in cohort.items()} if by_subject else None,
        )

    @property
    def labels(self) -> dict[str, list[str]]:
        """`classes`, or numbers under the target `label` where there are no names yet."""
        return self.classes or {"label": [str(number) for number in range(self.n_classes)]}

    @property
    def sizes(self) -> list[int]:
        return [len(names) for names in self.labels.values()]
