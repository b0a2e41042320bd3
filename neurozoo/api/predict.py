"""What `neurozoo predict` writes."""

from pathlib import Path
from typing import Any

import pandas as pd

from neurozoo.data.cohort import as_cohort
from neurozoo.datasets import load_dataset
from neurozoo.datasets.registry import is_prepared
from neurozoo.decoders.parts.recordings import EVENT_NUMBER
from neurozoo.errors import NeurozooError, listing
from neurozoo.pretrained.ensemble import Ensemble


def _opened(path: Path, subject: str | None) -> Any:
    """Prepared trials or MNE Epochs; the path itself for a recording."""
    if is_prepared(path):
        cohort = as_cohort(load_dataset("saved", path))
        if len(cohort) > 1 and subject not in cohort:
            raise NeurozooError(f"{path} holds several subjects. Name one with --subject: {listing(cohort)}.")
        return cohort[subject] if len(cohort) > 1 else next(iter(cohort.values()))
    if path.name.endswith(("epo.fif", "epo.fif.gz")) and path.is_file():
        import mne

        try:
            return mne.read_epochs(path, verbose="error")
        except Exception as error:
            raise NeurozooError(f"{path} cannot be read as MNE Epochs: {error}") from None
    return path


def prediction_table(
    ensemble: Ensemble, path: Path, events: str | None = None, subject: str | None = None, **options: Any
) -> pd.DataFrame:
    """A row per target and trial: the event's columns, `target`, `predicted`, and `p_<class>` for each class."""
    about, means = ensemble.decode(_opened(path, subject), events, subject=subject, **options)
    about = about.drop(columns=EVENT_NUMBER, errors="ignore")
    about = about.rename(
        columns=lambda name: f"event_{name}" if name.startswith("p_") or name in ("target", "predicted") else name
    )
    simulated = any(decoder.task.simulated for decoder in ensemble.decoders)
    parts = [
        about.loc[mean.index]
        .assign(**{"simulated": True} if simulated else {}, target=target, predicted=mean.idxmax(axis=1))
        .join(mean.add_prefix("p_"))
        for target, mean in means.items()
    ]
    return pd.concat(parts).rename_axis(EVENT_NUMBER).reset_index()
