"""What a decoder takes in and gives out."""

from collections.abc import Sequence
from typing import Any

from pydantic import PositiveFloat, PositiveInt

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import distinct
from neurozoo.errors import NeurozooError, listing
from neurozoo.settings import Settings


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

    @classmethod
    def of(cls, cohort: Cohort, targets: Sequence[str]) -> "Task":
        """Classes come from all the labels, so that one absent from a fold does not shift the others."""
        if not targets:
            raise NeurozooError(f"Say which column to decode with 'target': {listing(cohort.table.columns)}.")
        classes = {target: distinct(cohort.labels(target)) for target in targets}
        for target, names in classes.items():
            if len(names) < 2:
                raise NeurozooError(f"Decoding needs two classes or more, but {target!r} holds {names}.")
        first, channels = next(iter(cohort.values())), cohort.common_channels()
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
        )

    @property
    def labels(self) -> dict[str, list[str]]:
        """`classes`, or numbers under the target `label` where there are no names yet."""
        return self.classes or {"label": [str(number) for number in range(self.n_classes)]}

    @property
    def sizes(self) -> list[int]:
        return [len(names) for names in self.labels.values()]
