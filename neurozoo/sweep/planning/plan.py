"""The list of runs: decoder x subject x fold x seed, at every point of the grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from statistics import fmean

from neurozoo.data.cohort import Cohort
from neurozoo.datasets import load_dataset
from neurozoo.decoders.parts.seen_trials import trial_hashes
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.external.code_hash import code_digest
from neurozoo.preprocessing.region_means import region_means
from neurozoo.pretrained.fine_tuning import starting_point, weights_digest
from neurozoo.settings import Json
from neurozoo.storage import digest, slug
from neurozoo.sweep.planning.cache import PlanningCache, TrialsKey, trials_key
from neurozoo.sweep.planning.corrections import corrections
from neurozoo.sweep.planning.folds import Fold, NoChannelError, make_folds
from neurozoo.sweep.planning.starting_points import by_starting_point
from neurozoo.sweep.recipe.grid import ConfiguredDecoder, GridPoint, expand_grid
from neurozoo.sweep.recipe.schema import MAX_RUNS
from neurozoo.sweep.recipe.sentences import Sentences
from neurozoo.sweep.results.records import PlannedRun, RunSettings

# Raise this when a change makes every stored result unfit for reuse. For some of them, see corrections.py.
REVISION = 1


@dataclass(frozen=True, eq=False)
class Run:
    """One fit and its test.

    Attributes:
        decoder: The decoder to fit, with its settings.
        condition: The name of the condition, which is empty if the recipe has only one.
        fold: The trials and their split.
        seed: The seed of the fit.
        control: The name of the control that this run is, such as `shuffled_labels`. It is empty for a normal run.
        dependency_hash: The hashes of what else the result depends on: audio features, the user's code, the starting
            weights and language models. It is stored under the key `source`.
        task: What the decoder is built for, or the reason why the fold has no channel.
        sentences: How the test trials are decoded as sentences, if they are.
        keep_checkpoint: Whether the fitted decoder is saved.
        val_is_used: Whether the recipe asks for validation trials, or chooses among the settings of a grid by them.
        findings: What the audit says of this run's trials, for the card of its checkpoint.
    """

    decoder: ConfiguredDecoder
    condition: str
    fold: Fold
    seed: int
    control: str
    dependency_hash: str
    task: Task | NoChannelError
    sentences: Sentences | None = None
    keep_checkpoint: bool = False
    val_is_used: bool = True
    findings: tuple[str, ...] = ()

    @property
    def refits(self) -> bool:
        """Whether the decoder is solved again, with the validation trials too, once those have been scored."""
        is_spare = len(self.fold.split.val) > 0 and not (self.fold.val_is_named or self.sentences)
        is_solved = self.decoder.architecture.module.is_closed_form and self.decoder.training.freeze != "all"
        return is_spare and is_solved

    @property
    def withholds(self) -> bool:
        """Whether validation trials are kept from training although nothing is chosen by them."""
        chooses = self.decoder.training.patience or self.decoder.architecture.module.gives_sentences or self.sentences
        is_needed = chooses or self.val_is_used or self.fold.val_is_named or self.decoder.training.freeze == "all"
        return len(self.fold.split.val) > 0 and not (is_needed or self.refits)

    def without_validation(self) -> "Run":
        fold = self.fold.without_validation()
        return replace(self, fold=fold, task=fold.task(self.decoder.task_form))

    @property
    def label(self) -> str:
        return f"{self.decoder.label} (shuffled)" if self.control else self.decoder.label

    @property
    def settings(self) -> RunSettings:
        settings: RunSettings = {
            "architecture": self.decoder.architecture.name,
            "source": self.dependency_hash,
            "arguments": self.decoder.arguments,
            "training": self.decoder.training.to_json(),
            "seed": self.seed,
            "control": self.control,
        }
        if self.sentences:
            settings["sentences"] = self.sentences.to_json()
        if names := corrections(self.decoder, self.fold, self.sentences) + ["refit"] * self.refits:
            settings["corrections"] = names
        return settings

    @property
    def name(self) -> str:
        """The name of the run's folder. It changes with anything that could change the result."""
        return f"{slug(self.decoder.architecture.name)}-{digest([REVISION, self.fold.key, self.settings])}"

    def summary(self) -> PlannedRun:
        split = self.fold.split
        summary: PlannedRun = {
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
        if notes := {str(trials.info["note"]) for trials in self.fold.cohort.values() if trials.info.get("note")}:
            summary["notes"] = sorted(notes)
        return summary


def plan(values: Json, data: Cohort | None = None) -> list[Run]:
    """Expand a recipe into its runs. Every name and setting is checked before any data are read."""
    folds: dict[str, list[Fold]] = {}
    cache = PlanningCache()
    planned: set[tuple[str, str]] = set()
    runs: list[Run] = []
    for point in list(expand_grid(values)):
        recipe = point.recipe
        if (data is None) == (recipe.dataset is None):
            raise NeurozooError("Give the data once: either as the recipe's 'dataset', or as trials or a cohort.")
        if point.condition not in folds:
            cohort = data or load_dataset(**recipe.dataset or {})
            if recipe.hold_out_sentences == "auto" and any(
                d.architecture.module.gives_sentences for d in point.decoders
            ):
                recipe = recipe.model_copy(update={"hold_out_sentences": True})
            folds[point.condition] = list(make_folds(cohort, recipe))
        is_ragged = any(fold.cohort.ragged for fold in folds[point.condition])
        for decoder in point.decoders_for_sentences() if is_ragged else point.decoders:
            if (decoder.label, point.condition) in planned:
                continue  # a decoder that a grid key does not touch is the same at each of its values
            planned.add((decoder.label, point.condition))
            try:
                for started, started_folds in by_starting_point(decoder, folds[point.condition]):
                    runs += islice(_decoder_runs(point, started, started_folds, cache), MAX_RUNS + 1)
            except NeurozooError as error:
                raise NeurozooError(f"Decoder {decoder.label}: {error}") from None
            if len(runs) > MAX_RUNS:
                raise NeurozooError(
                    f"The recipe expands into more than {MAX_RUNS:,} runs. Divide it into smaller recipes."
                )
    if not runs:
        raise NeurozooError("No fold has a test trial left. Check the recipe's 'where' and 'test_where'.")
    return runs


def summaries(runs: Sequence[Run]) -> list[PlannedRun]:
    """The runs as `sweep.json` lists them. Those that withhold validation trials get a note that says how many."""
    planned = [run.summary() for run in runs]
    if withholding := {place: run for place, run in enumerate(runs) if run.withholds}:
        note = _withheld_note(list(withholding.values()))
        for place in withholding:
            planned[place].setdefault("notes", []).append(note)
    return planned


def _withheld_note(withholding: Sequence[Run]) -> str:
    n_withheld = round(fmean(len(run.fold.split.val) for run in withholding))
    names = listing(list(dict.fromkeys(run.decoder.label for run in withholding)))
    return (
        f"In a fold, about {n_withheld} validation trials are kept out of the training of {names}. The sweep uses "
        "them only for the learning curves and the validation scores. Set val_fraction to 0 to train on them too."
    )


def _decoder_runs(
    point: GridPoint, decoder: ConfiguredDecoder, folds: list[Fold], cache: PlanningCache
) -> Iterator[Run]:
    architecture, recipe = decoder.architecture, point.recipe
    module, form = architecture.module, decoder.task_form
    model_hash = "" if architecture.built_in else code_digest(architecture.build)
    if recipe.keep_checkpoints and not module.can_be_saved:
        warn(f"No checkpoint of {decoder.label} is kept, because an estimator could be stored only as a pickle.")
    if start := starting_point(architecture):
        model_hash += weights_digest(start)
        _check_test_trials_unseen(start.trained_on(), folds)
    if recipe.sentences:
        model_hash += recipe.sentences.key()
    input_hashes: dict[TrialsKey, str] = {}
    for fold in list(_decoder_folds(decoder, folds, allow_fewer_subjects=recipe.max_subjects is not None)):
        if not len(fold.split.train) or (decoder.training.patience and not len(fold.split.val)):
            raise NeurozooError(
                f"{fold.split} has no trials to train on, or no validation trials to stop early by. "
                "Check 'train_where', 'val_fraction' and 'patience'."
            )
        if recipe.sentences:
            cache.check_sentences(fold, recipe.sentences)
        task, trials = cache.task(fold, form), trials_key(fold.cohort)
        if isinstance(task, Task) and trials not in input_hashes:
            input_hashes[trials] = module.extra_inputs.digest(fold.cohort, task, decoder.arguments, decoder.training)
            if not form.by_subject:
                fold.warn_of_lost_channels()
        condition = ", ".join(filter(None, [point.condition, fold.implant_part]))
        dependency_hash = input_hashes.get(trials, "") + model_hash
        for control, seed in product(["", *dict.fromkeys(recipe.controls)], recipe.seed_list):
            yield Run(
                decoder,
                condition,
                fold,
                seed,
                control,
                dependency_hash,
                task,
                recipe.sentences,
                recipe.keep_checkpoints and module.can_be_saved,
                val_is_used=bool(point.grid_values) or "val_fraction" in recipe.model_fields_set,
            )


def _decoder_folds(decoder: ConfiguredDecoder, folds: list[Fold], allow_fewer_subjects: bool) -> Iterator[Fold]:
    """The folds after a decoder's `region_means` and `train_subjects`. Every decoder keeps the same test trials."""
    averaged: dict[tuple[tuple[str, str], ...], Cohort] = {}  # folds of the same trials share one copy
    for fold in folds:
        if decoder.region_means:
            if fold.selection:
                raise NeurozooError("'region_means' cannot be used with 'select_channels'. Remove one of them.")
            fingerprints = {subject: f"region means of {fold.fingerprints[subject]}" for subject in fold.cohort}
            key = tuple(fingerprints.items())
            if key not in averaged:
                averaged[key] = region_means(fold.cohort)
            fold = replace(fold, cohort=averaged[key], fingerprints=fingerprints)
        trained, count = list(fold.cohort.locate(fold.split.train)), decoder.train_subjects
        if count and count > len(trained) and not allow_fewer_subjects:
            raise NeurozooError(
                f"'train_subjects' is {count}, but a fold has only {len(trained)} to train on. Lower 'train_subjects'."
            )
        if count is None or count >= len(trained):
            yield fold
            continue
        for tested in fold.cohort.locate(fold.split.test):
            others = [subject for subject in trained if subject != tested]
            chosen = ([tested, *others] if tested in trained else others)[:count]
            yield fold.for_subjects([subject for subject in fold.cohort if subject in (tested, *chosen)], tested)


def _check_test_trials_unseen(trained_hashes: set[str], folds: list[Fold]) -> None:
    for fold in folds:
        n_seen = sum(trial_hash in trained_hashes for trial_hash in trial_hashes(fold.cohort, fold.split.test))
        if n_seen:
            raise NeurozooError(
                f"The checkpoint was trained on {n_seen} of the test trials of {fold.split}, "
                "so its score would be too high. Test on other subjects or recordings."
            )
