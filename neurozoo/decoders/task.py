"""What a decoder takes in and gives out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, PositiveInt

from neurozoo.data.cohort import Cohort
from neurozoo.data.events import Window
from neurozoo.data.labels import distinct, find_column
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.language.tokens import TOKENS, Units, detect_units
from neurozoo.layers.sessions import UNSEEN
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
    ragged: bool = False

    _later_fields = ("ragged",)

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


class SentenceForm(Settings):
    """What a decoder of sentences knows beyond its tokens.

    Attributes:
        units: What its tokens are.
        session_column: The column that names each trial's session.
        sessions: The sessions that have an input layer. The name is empty for trials that have none.
        pooled: Whether there are several subjects. A session is then called `subject/session`.
        search_weights: The weights of the word search that were chosen on validation sentences.
    """

    units: Units
    session_column: str | None = None
    sessions: list[str] = Field(default_factory=list)
    pooled: bool = False
    search_weights: Json = Field(default_factory=dict)

    def session_names(self, cohort: Cohort) -> np.ndarray:
        """The session of each row."""
        names = []
        for subject, trials in cohort.items():
            column = self.session_column and find_column(trials.table.columns, self.session_column)
            for session in trials.labels(column) if column else [None] * len(trials):
                is_whole_name = not self.pooled or ((session or "").count("/") and session in self.sessions)
                names.append(session or "" if is_whole_name else f"{subject}/{session or ''}")
        return np.array(names, dtype=object)


@dataclass(frozen=True)
class TaskForm:
    """How a kind of decoder wants its task to be made from the data.

    Attributes:
        by_subject: Whether each subject keeps its own channels.
        units: For sentences, what they are spelled in, or `auto`. It is None for classes.
        session_column: For sentences, the column of sessions.
    """

    by_subject: bool = False
    units: Units | Literal["auto"] | None = None
    session_column: str | None = None


CLASSES = TaskForm()


class Task(Settings):
    """A decoder's input and classes. One made from bare sizes has no names until it meets data.

    With several targets, their classes stand side by side in the logits, in the order of `classes`.
    For a decoder of sentences, the classes are the tokens, and `n_times` is the longest trial that it has met.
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
    sentences: SentenceForm | None = None

    _later_fields = ("sentences",)

    @classmethod
    def of(cls, cohort: Cohort, targets: Sequence[str], form: TaskForm = CLASSES) -> "Task":
        """Classes come from all the labels, so that one absent from a fold does not shift the others.

        The channels are those that all subjects share, unless the `form` lets each keep its own in `implants`.
        """
        if not targets:
            raise NeurozooError(f"Say which column to decode with 'target': {listing(cohort.table.columns)}.")
        sentences = None if form.units is None else _sentence_form(cohort, targets, form)
        classes = _classes(cohort, targets) if sentences is None else {targets[0]: TOKENS[sentences.units]}
        cohort.check_alike()
        first = next(iter(cohort.values()))
        channels = first.channel_names if form.by_subject else cohort.common_channels()
        return cls(
            n_channels=len(channels),
            n_times=max(trials.n_times for trials in cohort.values()),
            n_classes=sum(map(len, classes.values())),
            classes=classes,
            channels=channels,
            sfreq=first.sfreq,
            tmin=first.tmin,
            preprocess=first.info.get("preprocess"),
            reading=StoredReading.of(list(cohort.values())),
            simulated=cohort.simulated,
            implants={subject: Implant.of(trials) for subject, trials in cohort.items()} if form.by_subject else None,
            sentences=sentences,
        )

    def named_by(self, cohort: Cohort, split: Split, targets: list[str], form: TaskForm) -> "Task":
        """This task itself, or if it was made from bare sizes, the task of the split's subjects."""
        if self.classes is not None:
            if targets and targets != list(self.classes):
                raise NeurozooError(f"This decoder was made for {listing(self.classes)}, not {listing(targets)}.")
            return self
        subjects = Cohort({subject: cohort[subject] for subject in cohort.locate(split.rows)})
        named = Task.of(subjects, targets or split.targets, replace(form, session_column=None))
        n_times = named.n_times if named.sentences else self.n_times  # a sentence may have any length
        expected, actual = (
            (self.n_channels, n_times, self.n_classes),
            (named.n_channels, named.n_times, named.n_classes),
        )
        if expected != actual:
            raise NeurozooError(f"(channels, times, classes) are {expected} in the decoder and {actual} in the data.")
        return named

    @property
    def labels(self) -> dict[str, list[str]]:
        """`classes`, or numbers under the target `label` where there are no names yet."""
        return self.classes or {"label": [str(number) for number in range(self.n_classes)]}

    @property
    def sentence_form(self) -> SentenceForm:
        if self.sentences is None:
            raise NeurozooError(
                "This decoder was made from bare sizes, and does not know its tokens yet. Fit it first."
            )
        return self.sentences

    @property
    def sentence_column(self) -> str:
        return next(iter(self.labels))

    def session_numbers(self, cohort: Cohort) -> np.ndarray:
        """The place of each row's session among the task's, or `UNSEEN`."""
        numbers = {name: number for number, name in enumerate(self.sentence_form.sessions)}
        return np.array(
            [numbers.get(name, UNSEEN) for name in self.sentence_form.session_names(cohort)], dtype=np.int64
        )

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


def _classes(cohort: Cohort, targets: Sequence[str]) -> dict[str, list[str]]:
    for trials in cohort.values():
        trials.require_equal_lengths("A classifier")
    classes = {target: distinct(cohort.labels(target)) for target in targets}
    for target, names in classes.items():
        if len(names) < 2:
            raise NeurozooError(f"Decoding needs two classes or more, but {target!r} holds {names}.")
    return classes


def _sentence_form(cohort: Cohort, targets: Sequence[str], form: TaskForm) -> SentenceForm:
    if len(targets) > 1:
        raise NeurozooError(f"A decoder of sentences takes one column of text as its target; got {listing(targets)}.")
    if not (texts := distinct(cohort.labels(targets[0]))):
        raise NeurozooError(f"The column {targets[0]!r} holds no sentence.")
    if form.session_column not in (None, "session"):  # the default column may be absent, but not one that was named
        cohort.labels(str(form.session_column))
    units = detect_units(texts) if form.units in ("auto", None) else form.units
    sentences = SentenceForm(units=units, session_column=form.session_column, pooled=len(cohort) > 1)
    return sentences.replace(sessions=distinct(sentences.session_names(cohort)))
