"""The simplest way to give subjects with different implants the same channels."""

import numpy as np
import pandas as pd

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import distinct
from neurozoo.errors import NeurozooError


def region_means(cohort: Cohort) -> Cohort:
    """Give each subject one channel per region of the cohort: the mean of its channels there, or zeros if none."""
    regions = distinct(region for trials in cohort.values() for region in trials.channels["region"])
    channels, pooled = pd.DataFrame({"name": regions, "region": regions}), {}
    for subject, trials in cohort.items():
        trials.require_equal_lengths("Averaging the channels of each region")
        members = np.array([trials.channels["region"] == region for region in regions], dtype=np.float32)
        if not members.any():
            raise NeurozooError(f"Subject {subject} has no channel in any region. Give an electrode table.")
        shares = members / members.sum(axis=1, keepdims=True).clip(min=1)
        pooled[subject] = trials.replace(signals=shares @ np.asarray(trials.signals), channels=channels)
    return Cohort(pooled)
