"""The channel table: a row per channel."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neurozoo.data.labels import column_text
from neurozoo.errors import NeurozooError, listing

if TYPE_CHECKING:
    import mne

COLUMNS = ["name", "type", "shaft", "contact", "region", "x", "y", "z"]
INTRACRANIAL_TYPES = ("seeg", "ecog", "dbs")
BRAIN_TYPES = (*INTRACRANIAL_TYPES, "eeg", "mag", "grad", "csd")


def channel_table(channels: Sequence[str] | pd.DataFrame) -> pd.DataFrame:
    """Names or a partial table as a full one: `COLUMNS` first, then any others."""
    table = channels.copy() if isinstance(channels, pd.DataFrame) else pd.DataFrame({"name": list(channels)})
    if "name" not in table.columns:
        raise NeurozooError(f"The channel table needs a 'name' column; it has {listing(table.columns)}.")
    table = table.reset_index(drop=True)
    table = table.reindex(columns=COLUMNS + [c for c in table.columns if c not in COLUMNS])
    for column in ("name", "type", "shaft", "region"):
        table[column] = pd.Series(column_text(table, column), dtype=object)
    if table["name"].isna().any():
        raise NeurozooError(f"Channel {int(table['name'].isna().argmax()) + 1} has no name.")
    if table["name"].duplicated().any():
        raise NeurozooError(f"Channel names repeat: {listing(table['name'][table['name'].duplicated()])}.")
    return table.astype({"contact": "Int64", "x": float, "y": float, "z": float})


def channels_of(info: "mne.Info") -> pd.DataFrame:
    """The table of every channel in an MNE object, with positions in millimetres."""
    positions = np.array([channel["loc"][:3] for channel in info["chs"]]) * 1000
    positions[~positions.any(axis=1)] = np.nan
    table = pd.DataFrame(positions, columns=["x", "y", "z"])
    return channel_table(table.assign(name=info["ch_names"], type=info.get_channel_types()))


def brain_channels(info: "mne.Info") -> pd.DataFrame:
    """The channels that may reach a decoder: brain signals that are not marked bad."""
    table = channels_of(info)
    keep = table["type"].isin(BRAIN_TYPES) & ~table["name"].isin(info["bads"])
    if not keep.any():
        raise NeurozooError(
            f"No good channel has a brain type ({listing(BRAIN_TYPES)}); "
            f"the types here are {listing(table['type'].unique())}. Set the channel types first."
        )
    return table[keep].reset_index(drop=True)


def positions_of(wanted: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """Where each wanted channel stands among `names`."""
    index = {name: i for i, name in enumerate(names)}
    if missing := [name for name in wanted if name not in index]:
        raise NeurozooError(f"Missing channels: {listing(missing)}. The data has {listing(names)}.")
    return np.array([index[name] for name in wanted], dtype=np.intp)
