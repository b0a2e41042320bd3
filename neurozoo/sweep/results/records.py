"""The shapes of what a sweep stores in `sweep.json` and in each run's `result.json`."""

from typing import NotRequired, TypedDict

from neurozoo.settings import Json


class PlannedRun(TypedDict):
    """A run as `sweep.json` lists it."""

    name: str
    decoder: str
    condition: str
    subjects: list[str]  # those who are tested
    fold: int
    splits: NotRequired[str]  # a hash of the trials and the split, which early sweeps did not store
    seed: int
    control: str
    simulated: bool
    notes: NotRequired[list[str]]  # what a reader of its scores must know


class StoredFinding(TypedDict):
    """Something other than the brain that predicts the test labels, as the audit reports it."""

    check: str
    subject: str
    message: str
    condition: str


class StoredPlan(TypedDict):
    """The content of `sweep.json`."""

    title: str
    recipe: Json
    runs: list[PlannedRun]
    audit: NotRequired[list[StoredFinding]]  # early sweeps were not audited


class RunSettings(TypedDict):
    """Everything but the data that decides a run's result. It is hashed into the run's name."""

    architecture: str
    source: str  # see `Run.dependency_hash`
    arguments: Json
    training: Json
    seed: int
    control: str
    sentences: NotRequired[Json]
    corrections: NotRequired[list[str]]  # of results that earlier versions got wrong


class Score(TypedDict):
    """One metric of one subject and target, with its chance level and the number of trials that it is from."""

    subject: str
    target: str
    metric: str
    value: float
    chance: float
    trials: int
    length: NotRequired[int]  # of the references, for an error rate that is pooled over folds too


class DecodedSentence(TypedDict):
    target: str
    subject: str
    true: str
    predicted: str


class RunRecord(TypedDict):
    """The `result` in a run's `result.json`.

    The file always has `task`, `split` and `history`. They are most of its size, so `Sweep` does not keep them.
    """

    settings: RunSettings
    task: NotRequired[Json]
    split: NotRequired[dict[str, dict[str, list[int]]]]  # trial numbers, by part and subject
    split_key: str
    classes: dict[str, list[str]]  # by target
    scores: dict[str, list[Score]]  # under "test" and "val", and for a `benchmark` under "train" too
    optional_val_scores: NotRequired[list[Score]]  # AUROC and macro F1, since the validation predictions are not kept
    history: NotRequired[list[dict[str, float]]]
    parameters: int
    seconds: float
    threads: int
    precision: str
    device: str
    versions: dict[str, str]
    benchmark: NotRequired[Json]  # which part of a benchmark of many tasks this is, from the `info` of the trials
    sentences: NotRequired[list[DecodedSentence]]
    calibration: NotRequired[Json]  # what the validation trials gave for each target, without the priors
    temperatures: NotRequired[dict[str, float]]  # of the calibration for sentences, by target
