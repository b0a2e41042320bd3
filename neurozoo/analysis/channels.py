"""Which channels carry speech, and where they lie (brain-to-text paper)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from neurozoo.analysis.subjects import for_each_subject, require_columns
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_list, distinct
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, warn
from neurozoo.metrics.statistics import cliffs_delta, paired_p
from neurozoo.settings import check_names, lists_keywords
from neurozoo.sweep.channel_contribution import TIERS, measure_contribution
from neurozoo.sweep.recipe.contribution import Contribution

_CHANNEL_COLUMNS = ["name", "shaft", "region", "x", "y", "z"]
_STEP = 0.25  # of the histogram of improvements; every tier starts at a multiple of it
_QUANTILES = {"min": 0, "q1": 0.25, "q3": 0.75, "max": 1}
_SELECTION_SETTINGS = {"method", "tier"}  # these apply only where `Contribution` selects channels in a sweep


@lists_keywords(Contribution, without=_SELECTION_SETTINGS)
def channel_contribution(
    data: Trials | Cohort, target: str | Sequence[str] = "label", by: str | None = None, **settings: object
) -> pd.DataFrame:
    """Measure how well each channel decodes a target on its own.

    Give it training trials only. Choosing channels with the test trials would make the test scores too high.

    Args:
        data: The training trials of one subject, or a cohort of them.
        target: The column of the trial table to decode, or a list of such columns.
        by: A column of the trial table, such as the task. Each of its values is analysed on its own, and is named in
            the column `condition` of the result.
        **settings: Any of the keywords below.

    Returns:
        A table with a row for each subject, target and channel. `f1` is the support-weighted F1, and `chance` is its
        mean over 5,000 random guesses. `tier` says whether the `improvement` over chance reaches 0 (low), 50%
        (medium) or 100% (high). Noise can reach the lower tiers by luck, so there is also a `p` from 5,000
        permutations, and `significant` controls the false discovery rate at 0.05.
    """
    check_names("setting", settings, Contribution.model_fields.keys() - _SELECTION_SETTINGS)
    contribution = Contribution(**settings)

    def analyse(trials: Trials) -> pd.DataFrame:
        trials.require_equal_lengths("Measuring the contribution of each channel")
        cohort, rows = as_cohort(trials), np.arange(len(trials))
        parts = (
            measure_contribution(contribution, cohort, rows, trials.channel_names, column).assign(target=column)
            for column in as_list(target)
        )
        return pd.concat(trials.channels[_CHANNEL_COLUMNS].merge(part, on="name") for part in parts)

    if by is None:
        return for_each_subject(data, analyse)
    cohort = as_cohort(data)
    conditions = distinct(cohort.labels(by))
    if not conditions:
        raise NeurozooError(f"No trial has a value in the column {by!r}. Name another column in 'by'.")
    tables = (for_each_subject(cohort.where(**{by: name}), analyse).assign(condition=name) for name in conditions)
    return pd.concat(tables, ignore_index=True)


def implants(data: Trials | Cohort) -> pd.DataFrame:
    """List where each subject's channels lie.

    Args:
        data: The trials of one subject, or a cohort.

    Returns:
        A table with a row for each subject and channel, with its `shaft`, its `region`, and `x`, `y` and `z`.
    """
    return for_each_subject(data, lambda trials: _in_millimetres(trials.channels[_CHANNEL_COLUMNS]))


def _in_millimetres(table: pd.DataFrame) -> pd.DataFrame:
    in_metres = table[["x", "y", "z"]].abs().max(axis=None) < 1
    return table.assign(**{axis: 1000 * table[axis] for axis in "xyz"}) if in_metres else table


def panel_columns(table: pd.DataFrame) -> list[str]:
    """The columns that divide a table of channels into separate results."""
    return [column for column in ("target", "condition") if column in table]


def contribution_tiers(contributions: pd.DataFrame) -> pd.DataFrame:
    """Give the distribution of the channels' improvement over chance, for all subjects together.

    Args:
        contributions: The table that `channel_contribution` returns.

    Returns:
        A table with a row for each target, condition and step of 0.25 in the improvement. `channels` counts those from
        `low` to just under `high`, and `share` is their share. `share_from_low` is the share of the channels that
        reach `low`, which is the start of the `tier` if the row names one.
    """
    require_columns(contributions, "improvement", "target")
    _require_numbers(contributions, "improvement")
    table = contributions.dropna(subset="improvement").reset_index(drop=True)
    steps = np.floor(table["improvement"] / _STEP).astype(int)
    lows = _STEP * np.arange(min(steps.min(), 0), max(steps.max(), round(max(TIERS.values()) / _STEP)) + 1)
    tiers = [next((tier for tier, start in TIERS.items() if start == low), "") for low in lows]
    parts = []
    for key, channels in table.groupby(panel_columns(table), sort=False):
        counts = np.array([np.sum(_STEP * steps[channels.index] == low) for low in lows])
        columns = {"low": lows, "high": lows + _STEP, "channels": counts, "share": counts / counts.sum()}
        columns |= {"share_from_low": np.cumsum(counts[::-1])[::-1] / counts.sum(), "tier": np.array(tiers)}
        parts.append(pd.DataFrame(dict(zip(panel_columns(table), key, strict=True)) | columns))
    return pd.concat(parts, ignore_index=True).assign(simulated=bool(np.any(table.get("simulated", False))))


def shared_channels(
    contributions: pd.DataFrame, tier: Literal["low", "medium", "high"] = "high", score: str = "f1"
) -> pd.DataFrame:
    """Compare two conditions, such as speaking and listening, on the channels that contribute in both.

    Args:
        contributions: The table that `channel_contribution` returns if its `by` has two values.
        tier: The tier that a channel must reach in each condition, for at least one target.
        score: The column to compare.

    Returns:
        The rows of those channels, with the chosen column copied to `score`. For each target, `p_channels` is from the
        paper's two-sided Wilcoxon test over channels. `p` is over the subjects' means, because the channels of one
        subject are not independent.
    """
    require_columns(contributions, "subject", "name", "target", "improvement", score)
    check_names("tier", [tier], TIERS)
    if "condition" not in contributions or contributions["condition"].nunique() != 2:
        raise NeurozooError("The table must hold two conditions. Make it with channel_contribution and by=task.")
    _require_numbers(contributions, score, "improvement")
    best = contributions.pivot_table("improvement", ["subject", "name"], "condition", "max")
    table = contributions.merge(best.index[(best >= TIERS[tier]).all(axis=1)].to_frame(index=False))
    if table.empty:
        raise NeurozooError(f"No channel reaches the {tier} tier in both conditions. Choose a lower 'tier'.")
    parts = []
    for _, rows in table.groupby("target", sort=False):
        by_condition = rows.pivot_table(score, ["subject", "name"], "condition")
        differences = (by_condition.iloc[:, 0] - by_condition.iloc[:, -1]).dropna()
        parts.append(rows.assign(p=paired_p(differences.groupby("subject").mean()), p_channels=paired_p(differences)))
    table = pd.concat(parts, ignore_index=True)
    return table.assign(score=table[score], score_name=score)


def _require_numbers(table: pd.DataFrame, *columns: str) -> None:
    for column in columns:
        if column in table and not pd.api.types.is_numeric_dtype(table[column]):
            raise NeurozooError(f"The column {column!r} must hold numbers.")


def contacts(table: pd.DataFrame, score: str = "improvement") -> pd.DataFrame:
    """Prepare a table of channels for drawing their scores in MNI space.

    Args:
        table: A table with a row for each channel, and the columns `name`, `x`, `y` and `z`. The coordinates are
            in millimetres. If all are smaller than 1, they are taken as metres and converted.
        score: The column of numbers by which the contacts are coloured.

    Returns:
        The rows that have coordinates, with the chosen column copied to `score` and its name in `score_name`.
    """
    require_columns(table, "name", "x", "y", "z", score)
    has_position = table[["x", "y", "z"]].notna().all(axis=1)
    if not has_position.any():
        raise NeurozooError("No channel has coordinates. Give an electrode table with x, y and z in MNI space.")
    if not has_position.all():
        warn(f"{int((~has_position).sum())} of {len(table)} channels have no coordinates, and are left out.")
    _require_numbers(table, score, "x", "y", "z", "improvement")
    table = _in_millimetres(table)
    return table[has_position].assign(score=table[score].astype(float), score_name=score).reset_index(drop=True)


def hemispheres(contributions: pd.DataFrame, score: str = "f1") -> pd.DataFrame:
    """Compare the channels of the left hemisphere with those of the right.

    The side is the sign of the MNI x coordinate. There is no p-value, because the channels of one subject are not
    independent.

    Args:
        contributions: The table that `channel_contribution` returns.
        score: The column to compare.

    Returns:
        A table with, for each target and condition, a row for all channels and a row for the channels from each tier
        up. Cliff's `delta` is positive if the left side is higher, and negligible if its size is below 0.147. Each
        side has the `min`, the quartiles `q1`, `median` and `q3`, and the `max` of its scores.
    """
    require_columns(contributions, "improvement", "target")
    table, rows = contacts(contributions, score), []
    for key, channels in table.groupby(panel_columns(table), sort=False):
        for tier, threshold in {"all": -np.inf, **TIERS}.items():
            chosen = channels[channels["improvement"] >= threshold]
            left, right = chosen["score"][chosen["x"] < 0], chosen["score"][chosen["x"] > 0]
            row = dict(zip(panel_columns(table), key, strict=True)) | {"channels": tier}
            row |= {"n_left": len(left), "n_right": len(right), "median_left": left.median()}
            row |= {"median_right": right.median(), "delta": cliffs_delta(left, right), "score_name": score}
            for name, share in _QUANTILES.items():
                row |= {f"{name}_left": left.quantile(share), f"{name}_right": right.quantile(share)}
            rows.append(row)
    return pd.DataFrame(rows).assign(simulated=bool(np.any(table.get("simulated", False))))
