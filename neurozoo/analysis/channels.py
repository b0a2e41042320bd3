"""Which channels carry speech, and where they lie (brain-to-text paper)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from neurozoo.analysis.subjects import for_each_subject, require_columns
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_list
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, warn
from neurozoo.metrics.statistics import cliffs_delta
from neurozoo.settings import check_names, lists_keywords
from neurozoo.sweep.channel_contribution import TIERS, measure_contribution
from neurozoo.sweep.recipe.contribution import Contribution

_CHANNEL_COLUMNS = ["name", "shaft", "region", "x", "y", "z"]
_SELECTION_SETTINGS = {"method", "tier"}  # these apply only where `Contribution` selects channels in a sweep


@lists_keywords(Contribution, without=_SELECTION_SETTINGS)
def channel_contribution(
    data: Trials | Cohort, target: str | Sequence[str] = "label", **settings: object
) -> pd.DataFrame:
    """Measure how well each channel decodes a target on its own.

    Give it training trials only. Choosing channels with the test trials would make the test scores too high.

    Args:
        data: The training trials of one subject, or a cohort of them.
        target: The column of the trial table to decode, or a list of such columns.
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

    return for_each_subject(data, analyse)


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
    for column in {score, "x", "y", "z", "improvement"} & set(table.columns):
        if not pd.api.types.is_numeric_dtype(table[column]):
            raise NeurozooError(f"The column {column!r} must hold numbers.")
    if table[["x", "y", "z"]].abs().max(axis=None) < 1:  # metres
        table = table.assign(**{axis: 1000 * table[axis] for axis in "xyz"})
    return table[has_position].assign(score=table[score].astype(float), score_name=score).reset_index(drop=True)


def hemispheres(contributions: pd.DataFrame, score: str = "f1") -> pd.DataFrame:
    """Compare the channels of the left hemisphere with those of the right.

    The side is the sign of the MNI x coordinate. There is no p-value, because the channels of one subject are not
    independent.

    Args:
        contributions: The table that `channel_contribution` returns.
        score: The column to compare.

    Returns:
        A table with, for each target, a row for all channels and a row for the channels from each tier up. Cliff's
        `delta` is positive if the left side is higher, and negligible if its size is below 0.147.
    """
    require_columns(contributions, "improvement", "target")
    table, rows = contacts(contributions, score), []
    for target, channels in table.groupby("target", sort=False):
        for tier, threshold in {"all": -np.inf, **TIERS}.items():
            chosen = channels[channels["improvement"] >= threshold]
            left, right = chosen["score"][chosen["x"] < 0], chosen["score"][chosen["x"] > 0]
            rows.append((target, tier, len(left), len(right), left.median(), right.median(), cliffs_delta(left, right)))
    columns = ["target", "channels", "n_left", "n_right", "median_left", "median_right", "delta"]
    return pd.DataFrame(rows, columns=columns).assign(simulated=bool(np.any(table.get("simulated", False))))
