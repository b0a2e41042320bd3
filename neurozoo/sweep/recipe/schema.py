"""The keys of a recipe: what to compare, on which data, and how. They are also the keywords of `benchmark`.

This module does not import torch, so that a mistake in a recipe is reported at once.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from neurozoo.data.labels import as_list
from neurozoo.data.splits import Protocol
from neurozoo.datasets.registry import DATASETS, dataset_options, implied_name
from neurozoo.errors import NeurozooError
from neurozoo.preprocessing import SpeechPower
from neurozoo.settings import Json, Settings, check_names, entry_mapping, split_entry
from neurozoo.sweep.recipe.contribution import Contribution
from neurozoo.sweep.recipe.published import Published
from neurozoo.sweep.recipe.sentences import Sentences
from neurozoo.sweep.recipe.slurm_resources import Slurm
from neurozoo.training.settings import Training

MAX_RUNS = 100_000

_DATASET_FORM = "Write the data set as its name, or as a mapping such as {name: simulated, seed: 1}."


class Recipe(Protocol):
    """Every key of a recipe except the training settings.

    Attributes:
        description: A text that describes the experiment in the report.
        note: A remark that is shown in the report and printed under the leaderboard.
        credit: Where the data come from. `neurozoo train` writes this in the model card.
        licence: The licence that `neurozoo train` writes in the model card.
        published: The scores that others have published on this benchmark. The report shows them if the data, the
            split and the metric are those of the shipped recipe that it names.
        keep_checkpoints: Whether to save the decoder of each run, so that `load_pretrained` can open it.
        slurm: The resources that each job asks of a SLURM cluster, such as `{"gpus": 1}`. With `benchmark`, give
            such a mapping or `True` to submit the runs as a job array. If you give neither, they run on this machine.
        dataset: The name of a data set, or a mapping of `name`, `root` and its other options.
        where: Keep only the trials that have these values in these columns, such as `{"task": "speaking"}`.
        train_where: Like `where`, but only for the training and validation trials of each split.
        test_where: Like `where`, but only for the test trials of each split.
        crop: Keep only this span of each trial. Give its start and stop in seconds after the event.
        select_channels: How to choose channels from the training trials of each fold, as a mapping of `method` and
            its settings. The method `speech_power` keeps the channels that respond to speech, and `contribution`
            keeps those that decode well alone.
        shafts: Decode from one shaft at a time. Give the names of the shafts, or `each` for all of them. Each shaft
            becomes a condition.
        shaft_names: Names for the shafts that lie in certain regions, such as `{"SMC": ["PreCen", "PostCen"]}`. For
            `shafts`, each subject's shaft with the most contacts in those regions has that name in place of its own.
        detect_speech: Turn each trial into a segment of speech and a segment of silence, each this many seconds long.
        sentences: Also decode the test trials as sentences. Give `True`, or a mapping of settings.
        max_subjects: Use only this many subjects, starting with the first.
        max_folds: Run only this many folds, starting with the first.
        target: The column to decode. With a list of columns, one fit decodes them all, and each is scored separately.
        decoders: The decoders to compare. Each is a name, or a mapping of `name`, an optional `label` and settings.
        seeds: A list of seeds for the decoders, or the number of seeds to run, counted from 0.
        controls: Give `["shuffled_labels"]` to repeat each run with the training and validation labels shuffled
            within each subject.
        metric: The metric by which the tables rank decoders. It is `accuracy`, `top5`, `balanced_accuracy`, `f1`,
            `macro_f1` or `auroc`. The last two are shown only if it is one of them.
            For sentences it is `wer`, `cer`, `per` or `ler`.
        audit: What happens if something other than the brain predicts the test labels. With `warn`, the findings are
            reported and the sweep runs. With `strict`, nothing is trained.
        grid: Dotted keys, each with a list of values, such as `{"lr": [0.001, 0.01]}`. Every combination is run.
        conditions: Named groups of dotted keys that change together, such as
            `{"listening": {"where.task": "listening"}}`. Every condition is run.
    """

    description: str = ""
    note: str = ""
    credit: str = ""
    licence: str = ""
    published: Published | None = None
    keep_checkpoints: bool = False
    slurm: Slurm = Field(default_factory=Slurm)
    dataset: Json | None = None
    where: dict[str, object] = Field(default_factory=dict)
    train_where: dict[str, object] = Field(default_factory=dict)
    test_where: dict[str, object] = Field(default_factory=dict)
    crop: tuple[float, float] | None = None
    select_channels: SpeechPower | Contribution | None = None
    shafts: str | list[str] | None = None
    shaft_names: dict[str, list[str]] = Field(default_factory=dict)
    detect_speech: PositiveFloat | None = None
    sentences: Sentences | None = None
    max_subjects: PositiveInt | None = None
    max_folds: PositiveInt | None = None
    target: str | list[str] = "label"
    decoders: list[Json] = Field(min_length=1)
    seeds: NonNegativeInt | list[NonNegativeInt] = 1
    controls: list[Literal["shuffled_labels"]] = Field(default_factory=list)
    metric: Literal["accuracy", "top5", "balanced_accuracy", "f1", "macro_f1", "auroc", "wer", "cer", "per", "ler"] = (
        "accuracy"
    )
    audit: Literal["warn", "strict"] = "warn"
    grid: dict[str, list[object]] = Field(default_factory=dict)
    conditions: dict[str, Json] = Field(default_factory=dict)

    @field_validator("select_channels", mode="before")
    @classmethod
    def _build_channel_selection(cls, selection: object) -> object:
        settings = {"method": selection} if isinstance(selection, str) else selection
        if not isinstance(settings, Mapping):
            return selection
        methods: dict[str, type[Settings]] = {"speech_power": SpeechPower, "contribution": Contribution}
        method = str(settings.get("method", "speech_power"))
        check_names("channel selection", [method], methods)
        return methods[method](**settings)

    @property
    def seed_list(self) -> list[int]:
        seeds = range(self.seeds) if isinstance(self.seeds, int) else self.seeds
        if not 0 < len(seeds) <= MAX_RUNS:
            raise NeurozooError(
                f"'seeds' must be a list of seeds, or how many to run. Ask for 1 to {MAX_RUNS:,} seeds."
            )
        return list(dict.fromkeys(seeds))

    @property
    def split_settings(self) -> Json:
        return {key: getattr(self, key) for key in Protocol.model_fields}


class DecoderOptions(Settings):
    """What a decoder's entry in a recipe can say about its data, beside its name and settings.

    Attributes:
        train_subjects: Train on only this many subjects. The tested subject comes first, if it has training trials.
        region_means: Whether to replace the channels with the mean signal of each brain region.
    """

    train_subjects: PositiveInt | None = None
    region_means: bool = False


def normalised(values: Json) -> Json:
    """A copy of the recipe with its short forms written out."""
    values = dict(values)
    if isinstance(values.get("dataset"), str):
        values["dataset"] = _dataset_mapping(values["dataset"])
    if not isinstance(values.get("dataset") or {}, Mapping):
        raise NeurozooError(_DATASET_FORM)
    if "decoders" in values:
        values["decoders"] = _decoder_mappings(values["decoders"])
    if isinstance(values.get("sentences"), bool):
        values["sentences"] = {} if values["sentences"] else None
    if "controls" in values:
        values["controls"] = as_list(values["controls"])
    return values


def _dataset_mapping(text: str) -> dict[str, str]:
    if "{subject}" in text:
        return {"recording": text}
    is_path = text not in DATASETS and (len(Path(text).parts) > 1 or Path(text).is_dir())
    return {"root": text} if is_path else {"name": text}


def _decoder_mappings(decoders: object) -> list[Json]:
    entries = [entry_mapping(entry) for entry in (decoders if isinstance(decoders, list | tuple) else [decoders])]
    names = [entry.get("name") for entry in entries]
    if all(isinstance(name, str | Path) for name in names):
        return entries
    from neurozoo.external.estimators import is_estimator, with_distinct_labels

    if not all(isinstance(name, str | Path) or callable(name) or is_estimator(name) for name in names):
        raise NeurozooError("Write a decoder as its name, or as a mapping such as {name: eegnet, lr: 0.01}.")
    return with_distinct_labels(entries)


def parse_recipe(values: Json) -> tuple[Recipe, Json]:
    """The checked recipe, and the training settings that it gives to every decoder. Callbacks are not checked."""
    check_names("recipe key", values, [*Recipe.model_fields, *Training.model_fields])
    if dataset := values.get("dataset"):
        values = values | {"dataset": {"name": implied_name(dataset), **dataset}}
    recipe = Recipe(**{key: value for key, value in values.items() if key in Recipe.model_fields})
    if recipe.sentences and not set(recipe.sentences.targets) <= set(as_list(recipe.target)):
        raise NeurozooError(f"To decode sentences, set 'target' to [{', '.join(recipe.sentences.targets)}].")
    training = {key: value for key, value in values.items() if key in Training.model_fields}
    Training(**training | {"callbacks": {}})  # built only so that a mistake is found before any data are read
    if recipe.dataset is not None:
        name, options = split_entry(recipe.dataset)
        if not isinstance(name, str):
            raise NeurozooError(_DATASET_FORM)
        dataset_options(name, options)
    return recipe, training
