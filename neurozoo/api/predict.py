"""What `neurozoo predict` writes."""

from pathlib import Path
from typing import Any

import pandas as pd

from neurozoo.data.cohort import as_cohort
from neurozoo.data.labels import as_text
from neurozoo.data.trials import Trials
from neurozoo.datasets import load_dataset
from neurozoo.datasets.registry import is_prepared
from neurozoo.decoders.parts.recordings import EVENT_NUMBER
from neurozoo.errors import NeurozooError, listing
from neurozoo.language.carried_calibration import COLUMN, as_cells
from neurozoo.pretrained.ensemble import Ensemble


def _open_input(path: Path, subject: str | None) -> Trials | Path:
    """Open prepared trials. Any other file stays a path, because each decoder reads it in its own way."""
    if is_prepared(path):
        cohort = as_cohort(load_dataset("saved", path))
        if len(cohort) > 1 and subject not in cohort:
            raise NeurozooError(f"{path} holds several subjects. Name one with --subject: {listing(cohort)}.")
        return cohort[subject] if len(cohort) > 1 else next(iter(cohort.values()))
    return path


def prediction_table(
    ensemble: Ensemble, path: Path, events: str | None = None, subject: str | None = None, **options: Any
) -> pd.DataFrame:
    """A row per target and trial: the event's columns, `target`, `predicted`, and `p_<class>` for each class.

    Initials, finals and tones also get their calibration, for `neurozoo language decode`.
    """
    data = _open_input(path, subject)
    if ensemble.gives_sentences:
        session = options.pop("session", None)
        table, sentences = ensemble.transcript(data, events, as_text(session), options | {"subject": subject})
        target = ensemble.decoders[0].task.sentence_column
        table = _event_columns(table, ensemble).assign(target=target, predicted=sentences)
        return table.rename_axis(EVENT_NUMBER).reset_index()
    table, probabilities = ensemble.decode(data, events, subject=subject, **options)
    table = _event_columns(table, ensemble)
    cells = {target: as_cells(target, ensemble.calibration.get(target)) for target in probabilities}
    if any(cells.values()):
        table = table.assign(**{COLUMN: None})  # its place is before `target`, whichever target comes first
    parts = [
        table.loc[means.index]
        .assign(**cells[target], target=target, predicted=means.idxmax(axis=1))
        .join(means.add_prefix("p_"))
        for target, means in probabilities.items()
    ]
    return pd.concat(parts).rename_axis(EVENT_NUMBER).reset_index()


def _event_columns(table: pd.DataFrame, ensemble: Ensemble) -> pd.DataFrame:
    table = table.drop(columns=EVENT_NUMBER, errors="ignore").rename(columns=_event_column)
    return table.assign(simulated=True) if any(decoder.task.simulated for decoder in ensemble.decoders) else table


def _event_column(name: str) -> str:
    """A name for a column of the events that cannot be mistaken for a column of the predictions."""
    return f"event_{name}" if name.startswith("p_") or name in ("target", "predicted", COLUMN) else name
