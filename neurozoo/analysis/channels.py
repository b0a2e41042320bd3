"""Which channels carry speech, and where they lie (brain-to-text paper)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.analysis.subjects import PLACE, for_each_subject, need_columns
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_list
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError, warn
from neurozoo.metrics.statistics import cliffs_delta
from neurozoo.settings import check_names
from neurozoo.sweep.channel_contribution import TIERS, Contribution


def channel_contribution(data: Trials | Cohort, target: str | Sequence[str] = "label", **settings: Any) -> pd.DataFrame:
    """A row per subject, target and channel, from decoding with that channel alone. Give it training trials only.

    `f1` is support-weighted, `chance` its mean over 5,000 random guesses, and `tier` says whether the `improvement`
    reaches 0 (low), 50% (medium) or 100% (high). Noise alone reaches the lower tiers by luck, so `p` is from 5,000
    permutations, and `significant` holds the false discovery rate at 0.05. `settings` are those of `Contribution`.
    """
    check_names("setting", settings, Contribution.model_fields.keys() - {"method", "tier"})
    config = Contribution(**settings)

    def analyse(trials: Trials) -> pd.DataFrame:
        cohort, rows = as_cohort(trials), np.arange(len(trials))
        parts = (config.measure(cohort, rows, trials.channel_names, own).assign(target=own) for own in as_list(target))
        return pd.concat(trials.channels[PLACE].merge(part, on="name") for part in parts)

    return for_each_subject(data, analyse)


def contacts(table: pd.DataFrame, score: str = "improvement") -> pd.DataFrame:
    """The rows of a table of channels that have MNI coordinates, with the column `score` copied to `score`."""
    need_columns(table, "name", "x", "y", "z", score)
    placed = table[["x", "y", "z"]].notna().all(axis=1)
    if not placed.any():
        raise NeurozooError("No channel has coordinates. Give an electrode table with x, y and z in MNI space.")
    if not placed.all():
        warn(f"{int((~placed).sum())} of {len(table)} channels have no coordinates, and are left out.")
    for column in {score, "x", "y", "z", "improvement"} & set(table.columns):
        if not pd.api.types.is_numeric_dtype(table[column]):
            raise NeurozooError(f"The column {column!r} must hold numbers.")
    if table[["x", "y", "z"]].abs().max(axis=None) < 1:  # metres
        table = table.assign(**{axis: 1000 * table[axis] for axis in "xyz"})
    return table[placed].assign(score=table[score].astype(float), score_name=score).reset_index(drop=True)


def hemispheres(contributions: pd.DataFrame, score: str = "f1") -> pd.DataFrame:
    """Left against right, from `channel_contribution`: for all channels and from each tier up, Cliff's `delta`.

    It is positive where the left is higher, and negligible below 0.147. The side is the sign of MNI x. Channels of
    one subject are not independent, so no p-value is given.
    """
    need_columns(contributions, "improvement", "target")
    table, rows = contacts(contributions, score), []
    for target, own in table.groupby("target", sort=False):
        for tier, least in {"all": -np.inf, **TIERS}.items():
            chosen = own[own["improvement"] >= least]
            left, right = chosen["score"][chosen["x"] < 0], chosen["score"][chosen["x"] > 0]
            rows.append((target, tier, len(left), len(right), left.median(), right.median(), cliffs_delta(left, right)))
    columns = ["target", "channels", "n_left", "n_right", "median_left", "median_right", "delta"]
    return pd.DataFrame(rows, columns=columns).assign(simulated=bool(np.any(table.get("simulated", False))))
