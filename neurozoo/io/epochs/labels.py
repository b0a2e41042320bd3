"""The table of a file's epochs, with what the user adds to it."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.data.labels import column_key, find_column
from neurozoo.errors import NeurozooError, unknown
from neurozoo.io.events.tables import EventOptions, events_from_frame
from neurozoo.io.lazy import Recording
from neurozoo.io.tables import read_table

EPOCH = "epoch_in_file"
"""The column that ties each row to its epoch, counted from 0, until the trials are made."""


def epoch_events(recording: Recording, events: object, options: EventOptions, source: str) -> pd.DataFrame:
    """A row per epoch. `events` adds columns, or names the column that holds the labels."""
    assert recording.epochs is not None
    table = recording.epochs.table
    if isinstance(events, str) and (column := find_column(table.columns, events)):
        table = table.assign(label=table[column])
    elif events is not None:
        added = _as_table(events, table, options, source)
        if len(added) != len(table):
            raise NeurozooError(
                f"{source} is cut already, into {len(table)} epochs, and 'events' has {len(added)} rows. It needs one "
                "row for each epoch, in the same order. Were some epochs removed after the table was made?"
            )
        added = _with_times_in_seconds(added, options, recording.raw.info["sfreq"])
        if "label" not in added and "trial_type" in added:
            added["label"] = added["trial_type"]
        replaced = [column for column in table.columns if find_column(added.columns, str(column))]
        table = table.drop(columns=replaced).join(added)
    return table.assign(**{EPOCH: np.arange(len(table))})


def _as_table(events: object, stored: pd.DataFrame, options: EventOptions, source: str) -> pd.DataFrame:
    if isinstance(events, str | os.PathLike):
        path = Path(events).expanduser()
        if not path.is_file():
            if path.suffix or len(path.parts) > 1:
                raise NeurozooError(f"The events file {events} does not exist.")
            raise NeurozooError(f"{source}: {unknown('column of the epochs', events, map(str, stored.columns))}")
        if path.suffix.lower() != ".npy":
            return _read_rows(path, options)
        try:
            events = np.load(path, allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise NeurozooError(f"{path} cannot be read as an array of numbers or text: {error}") from None
    if isinstance(events, pd.DataFrame | dict):
        return pd.DataFrame(events).rename(columns=lambda name: column_key(str(name))).reset_index(drop=True)
    labels = np.asarray(events, dtype=object)
    if labels.ndim == 0 or labels.size != len(labels):
        raise NeurozooError(f"{source} is cut already, so 'events' must be a table or a list with one label per epoch.")
    return pd.DataFrame({"label": labels.ravel().tolist()})


def _read_rows(path: Path, options: EventOptions) -> pd.DataFrame:
    """No column is required, so the header is the first row, or else the first after a title of one cell."""
    settings = ("the names of the columns", options.encoding, options.decimal, options.sheet)
    try:
        return read_table(path, lambda names: len(list(names)) > 1, *settings).typed().reset_index(drop=True)
    except NeurozooError:
        return read_table(path, lambda names: True, *settings).typed().reset_index(drop=True)


def _with_times_in_seconds(table: pd.DataFrame, options: EventOptions, sfreq: float) -> pd.DataFrame:
    has_onsets = options.onset or any(name == "onset" or name.startswith("onset_") for name in table.columns)
    return events_from_frame(table, options, sfreq) if has_onsets else table
