"""Which setting of a grid each fold's validation trials choose."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from neurozoo.settings import Json
from neurozoo.sweep.recipe.grid import describe_settings
from neurozoo.sweep.results.leaderboard import ERROR_RATES
from neurozoo.sweep.results.records import PlannedRun
from neurozoo.sweep.results.runs import FinishedRun

CHOSEN = "chosen on validation"

# These keys make conditions, but they only change how the same trials are prepared. So they are settings to choose
# among, and other conditions, such as another task or target, are separate questions.
_PREPARATION_KEYS = ("crop", "select_channels", "dataset.preprocess", "dataset.window")
_CONTROL_MARK = " (shuffled)"


class Labels(NamedTuple):
    """What a row of the leaderboard is called."""

    decoder: str
    condition: str


Choices = dict[tuple[Labels, str, str, int], Labels]
"""The chosen setting, by the labels of the chosen row, the subject, the target and the fold."""


def labels_of(run: PlannedRun) -> Labels:
    return Labels(run["decoder"], run["condition"])


def chosen_rows(runs: Sequence[PlannedRun], grid: Json) -> dict[Labels, Labels]:
    """For each setting that has alternatives in the grid, the labels of the row that chooses among them."""
    settings = {labels_of(run): bool(run["control"]) for run in runs} if grid else {}
    rows = {setting: _chosen_labels(setting, is_control, grid) for setting, is_control in settings.items()}
    n_settings = Counter(rows.values())
    return {setting: row for setting, row in rows.items() if n_settings[row] > 1}


def _chosen_labels(setting: Labels, is_control: bool, grid: Json) -> Labels:
    mark = _CONTROL_MARK if is_control else ""
    name = _without_grid_values(setting.decoder.removesuffix(mark), grid)
    condition = f", {setting.condition}, "
    for key, values in grid.items():
        if f"{key}.".startswith(tuple(f"{head}." for head in _PREPARATION_KEYS)):
            for value in values:
                condition = condition.replace(f", {describe_settings({key: value})}, ", f", {key} {CHOSEN}, ")
    return Labels(f"{name} [{CHOSEN}]{mark}", condition[2:-2])


def _without_grid_values(label: str, grid: Json) -> str:
    """`eegnet` for `eegnet [lr=0.01]`. The user's own label may hold brackets too."""
    for place in range(len(label)):
        name, rest = label[:place], label[place:]
        if rest.startswith(" [") and any(
            rest.startswith(f" [{key.removeprefix(f'decoders.{name}.')}=") for key in grid
        ):
            return name
    return label


def choose(runs: Sequence[FinishedRun], rows: Mapping[Labels, Labels], metric: str) -> Choices:
    """Choose by the validation score, as a mean over seeds. Of equal settings, the first in the grid wins.

    `rows` gives each setting the labels of the row that chooses among it and its alternatives. No choice is
    made for a fold without validation trials, or if the settings were not tested on the same trials.
    """
    candidates: dict[tuple[Labels, str, str, int], list[FinishedRun]] = defaultdict(list)
    for run in runs:
        if labels_of(run) in rows:
            for subject, target in dict.fromkeys(
                (score["subject"], score["target"]) for score in run["scores"]["test"]
            ):
                candidates[rows[labels_of(run)], subject, target, run["fold"]].append(run)
    validated = {id(run): _validation_scores(run, metric) for run in runs if labels_of(run) in rows}
    choices: Choices = {}
    for key, rivals in candidates.items():
        _, subject, target, _ = key
        if len({run["tested"][subject] for run in rivals}) > 1:
            continue
        # A new subject has no validation trials, and sentences that are put together from classes have no such score.
        for scope in [(subject, target), (None, target), (subject, None), (None, None)]:
            if all(scope in validated[id(run)] for run in rivals):
                by_setting = defaultdict(list)
                for run in rivals:
                    by_setting[labels_of(run)].append(validated[id(run)][scope])
                means = {setting: round(fmean(values), 6) for setting, values in by_setting.items()}
                choices[key] = max(means, key=means.__getitem__)
                break
    return choices


def _validation_scores(run: FinishedRun, metric: str) -> dict[tuple[str | None, str | None], float]:
    """The scores by subject and target, so that more is better. None stands for the mean over all of them."""
    metrics: dict[str, str] = {}
    for score in run["scores"]["val"]:
        if score["metric"] == metric or score["target"] not in metrics:
            metrics[score["target"]] = score["metric"]
    by_scope = defaultdict(list)
    for score in run["scores"]["val"]:
        if score["metric"] == metrics[score["target"]]:
            for subject in (score["subject"], None):
                for target in (score["target"], None):
                    by_scope[subject, target].append(
                        -score["value"] if score["metric"] in ERROR_RATES else score["value"]
                    )
    return {scope: fmean(values) for scope, values in by_scope.items()}
