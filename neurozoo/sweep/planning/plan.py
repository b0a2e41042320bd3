"""The list of runs: decoder x subject x fold x seed, at every point of the grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any

from neurozoo.data.cohort import Cohort
from neurozoo.datasets import load_dataset
from neurozoo.decoders.parts.seen_trials import trial_hashes
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError
from neurozoo.external.code_hash import code_digest
from neurozoo.preprocessing.region_means import region_means
from neurozoo.pretrained.fine_tuning import starting_point, weights_digest
from neurozoo.storage import digest, slug
from neurozoo.sweep.planning.folds import Fold, NoChannelError, folds_of
from neurozoo.sweep.recipe.schema import MAX_RUNS, Contender, Values, Variant, variants
from neurozoo.sweep.recipe.sentences import Sentences

# Raise this when a change to the zoo or its training makes stored results unfit for reuse.
REVISION = 1


@dataclass(frozen=True, eq=False)
class Run:
    """One fit and its test."""

    contender: Contender
    condition: str
    fold: Fold
    seed: int
    control: str
    source: str
    task: Task | NoChannelError
    sentences: Sentences | None = None
    keep: bool = False

    @property
    def label(self) -> str:
        return f"{self.contender.label} (shuffled)" if self.control else self.contender.label

    @property
    def settings(self) -> dict[str, Any]:
        contender = self.contender
        return {
            "architecture": contender.architecture.name,
            "source": self.source,
            "arguments": contender.arguments,
            "training": contender.training.to_json(),
            "seed": self.seed,
            "control": self.control,
        } | ({"sentences": self.sentences.to_json()} if self.sentences else {})

    @property
    def name(self) -> str:
        """The run's folder. It changes with anything that could change the result."""
        return f"{slug(self.contender.architecture.name)}-{digest([REVISION, self.fold.key, self.settings])}"

    def summary(self) -> dict[str, Any]:
        split = self.fold.split
        return {
            "name": self.name,
            "decoder": self.label,
            "condition": self.condition,
            "subjects": list(self.fold.cohort.locate(split.test)),
            "fold": split.fold,
            "splits": self.fold.origin,
            "seed": self.seed,
            "control": self.control,
            "simulated": self.fold.cohort.simulated,
        }


def _own_folds(contender: Contender, folds: list[Fold], shortened: bool) -> Iterator[Fold]:
    """The folds as one contender takes them. Its test trials are everyone else's."""
    pooled: dict[tuple[tuple[str, str], ...], Cohort] = {}  # folds of the same trials share one copy
    for fold in folds:
        if contender.region_means:
            if fold.selection:
                raise NeurozooError("'region_means' cannot be used with 'select_channels'.")
            keys = {subject: f"region means of {fold.fingerprints[subject]}" for subject in fold.cohort}
            if (trials := tuple(keys.items())) not in pooled:
                pooled[trials] = region_means(fold.cohort)
            fold = replace(fold, cohort=pooled[trials], fingerprints=keys)
        trained, count = list(fold.cohort.locate(fold.split.train)), contender.train_subjects
        if count and count > len(trained) and not shortened:
            raise NeurozooError(f"'train_subjects' is {count}, but a fold has only {len(trained)} to train on.")
        if count is None or count >= len(trained):
            yield fold
            continue
        for tested in fold.cohort.locate(fold.split.test):
            # The subject itself comes first, if it has training trials.
            chosen = sorted(trained, key=lambda subject, tested=tested: subject != tested)[:count]  # type: ignore[misc]
            yield fold.narrowed([subject for subject in fold.cohort if subject in (tested, *chosen)], tested)


def _check_unseen(trained: set[str], folds: list[Fold]) -> None:
    for fold in folds:
        if seen := sum(own in trained for own in trial_hashes(fold.cohort, fold.split.test)):
            raise NeurozooError(
                f"The checkpoint was trained on {seen} of the test trials of {fold.split}, "
                "so its score would be too high. Test on other subjects or recordings."
            )


def _runs(point: Variant, contender: Contender, folds: list[Fold]) -> Iterator[Run]:
    architecture = contender.architecture
    module, code = architecture.module, "" if architecture.built_in else code_digest(architecture.build)
    inputs: dict[tuple[int, ...], str] = {}
    if start := starting_point(architecture):
        code += weights_digest(start)
        _check_unseen(start.trained_on(), folds)
    if sentences := point.recipe.sentences:
        code += sentences.key()
    for fold in list(_own_folds(contender, folds, point.recipe.max_subjects is not None)):
        if not len(fold.split.train) or (contender.training.patience and not len(fold.split.val)):
            raise NeurozooError(f"{fold.split} has no trials to train on, or none to stop early by.")
        if sentences:
            sentences.find(fold.cohort.table, fold.split.test)
        quick = replace(fold, selection=None) if fold.selects_by_training else fold  # that is left to the run
        trials = tuple(map(id, fold.cohort.values()))
        try:
            task: Task | NoChannelError = (own := quick.task(module.by_subject))
            if trials not in inputs:
                inputs[trials] = module.extra_inputs.digest(fold.cohort, own, contender.arguments)
                if not module.by_subject:
                    fold.warn_of_lost_channels()
        except NoChannelError as error:
            task = error
        condition = ", ".join(filter(None, [point.condition, fold.part]))
        for control, seed in product(["", *dict.fromkeys(point.recipe.controls)], point.recipe.seed_list):
            yield Run(
                contender,
                condition,
                fold,
                seed,
                control,
                inputs.get(trials, "") + code,
                task,
                sentences,
                point.recipe.keep_checkpoints,
            )


def plan(values: Values, data: Cohort | None = None) -> list[Run]:
    """Expand a recipe. Every name and setting is checked before any data are read."""
    folds: dict[str, list[Fold]] = {}
    planned: set[tuple[str, str]] = set()
    runs: list[Run] = []
    for point in list(variants(values)):
        recipe = point.recipe
        if (data is None) == (recipe.dataset is None):
            raise NeurozooError("Give the data once: as the recipe's 'dataset', or as trials or a cohort.")
        if point.condition not in folds:
            folds[point.condition] = list(folds_of(data or load_dataset(**recipe.dataset or {}), recipe))
        # A decoder that a grid key does not touch is the same at each of its values.
        for contender in (own for own in point.contenders if (own.label, point.condition) not in planned):
            planned.add((contender.label, point.condition))
            try:
                runs += islice(_runs(point, contender, folds[point.condition]), MAX_RUNS + 1)
            except NeurozooError as error:
                raise NeurozooError(f"Decoder {contender.label}: {error}") from None
            if len(runs) > MAX_RUNS:
                raise NeurozooError(f"The recipe expands into more than {MAX_RUNS:,} runs. Divide it.")
    if not runs:
        raise NeurozooError("No fold has a test trial left.")
    return runs
