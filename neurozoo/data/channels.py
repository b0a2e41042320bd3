"""The channel table: a row per channel."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neurozoo.data.channel_names import match_names, parse_names, scalp_electrodes
from neurozoo.data.labels import column_text
from neurozoo.errors import NeurozooError, listing

if TYPE_CHECKING:
    import mne

COLUMNS = ["name", "type", "shaft", "contact", "region", "x", "y", "z"]
INTRACRANIAL_TYPES = ("seeg", "ecog", "dbs")
BRAIN_TYPES = (*INTRACRANIAL_TYPES, "eeg", "mag", "grad", "csd")
# Such names number the contacts of a whole implant in one series, and do not show where a shaft ends.
_NUMBERED_THROUGH = re.compile(r"[si]eeg[ _]?[0-9]{3}", re.IGNORECASE)


def channel_table(channels: Sequence[str] | pd.DataFrame, pattern: str | None = None) -> pd.DataFrame:
    """Names or a partial table as a full one: `COLUMNS` first, then any others.

    Shafts and contacts that are not given are read from the names. Where a name is of two contacts,
    the column `partner` holds the second.
    """
    table = channels.copy() if isinstance(channels, pd.DataFrame) else pd.DataFrame({"name": list(channels)})
    if "name" not in table.columns:
        raise NeurozooError(f"The channel table needs a 'name' column; it has {listing(table.columns)}.")
    table = table.reset_index(drop=True)
    table = table.reindex(columns=COLUMNS + [column for column in table.columns if column not in COLUMNS])
    for column in ("name", "type", "shaft", "region"):
        table[column] = pd.Series(column_text(table, column), dtype=object)
    if table["name"].isna().any():
        raise NeurozooError(f"Channel {int(table['name'].isna().argmax()) + 1} has no name.")
    if table["name"].duplicated().any():
        raise NeurozooError(
            f"Channel names repeat: {listing(table['name'][table['name'].duplicated()])}. Give each channel a "
            "different name."
        )
    try:
        return _with_shafts(table, pattern).astype({"contact": "Int64", "x": float, "y": float, "z": float})
    except (TypeError, ValueError) as error:
        raise NeurozooError(
            f"{error}" if pattern else f"The columns contact, x, y and z must hold numbers: {error}"
        ) from None


def _with_shafts(table: pd.DataFrame, pattern: str | None) -> pd.DataFrame:
    names = parse_names(list(table["name"]), pattern)
    groups = column_text(table, "group") if "group" in table else [None] * len(table)
    places = []
    for name, scalp, group, row in zip(names, scalp_electrodes(names), groups, table.itertuples(), strict=True):
        shaft, contact = name.shaft, name.contact
        # Only a group such as RA2 can say where the shaft ends in RA21. Other groups may have lost a prime.
        if group and group[-1].isdigit() and name.bare.removeprefix(group).isdecimal() and not pattern:
            shaft, contact = group, int(name.bare.removeprefix(group))
        if row.type not in (*INTRACRANIAL_TYPES, "eeg", None) or (scalp and row.type not in INTRACRANIAL_TYPES):
            shaft, contact = None, None
        if _NUMBERED_THROUGH.fullmatch(name.bare) and not pattern:
            shaft = None
        if row.shaft is not None and row.shaft != (shaft or "").replace("'", ""):
            shaft = row.shaft
        places.append((shaft, contact if pd.isna(row.contact) else row.contact))
    table[["shaft", "contact"]] = pd.DataFrame(places, dtype=object)
    if "partner" in table or any(name.partner for name in names):
        stated_partners = column_text(table, "partner") if "partner" in table else [None] * len(table)
        table["partner"] = pd.Series(
            [partner or name.partner for partner, name in zip(stated_partners, names, strict=True)], dtype=object
        )
    return table


def missing_contacts(channels: pd.DataFrame) -> list[str]:
    """Each break in a shaft's numbering, as `between A10 and A13`."""
    shafts = channels.dropna(subset=["shaft", "contact"]).groupby("shaft", sort=False)["contact"]
    return [
        f"between {shaft}{lower} and {shaft}{upper}"
        for shaft, contacts in shafts
        for lower, upper in pairwise(sorted(contacts))
        if upper - lower > 1
    ]


def bipolar_row(first: dict[str, Any], second: dict[str, Any]) -> dict[str, object]:
    """The row of a bipolar channel: midway between its contacts, in the region of the first that has one."""
    placed = second if pd.isna(first["region"]) and not pd.isna(second["region"]) else first
    row = placed | {key: first[key] for key in ("type", "shaft", "contact")}
    if second.get("quality", "good") != "good" or first.get("quality", "good") != "good":
        row["quality"] = first["quality"] if first["quality"] != "good" else second["quality"]
    return row | {axis: (first[axis] + second[axis]) / 2 for axis in "xyz"}


def standard_montage() -> str:
    """MNE's name for the 10-05 positions, which changed in 1.13."""
    import mne

    return next(name for name in ("colin27_1005", "standard_1005") if name in mne.channels.get_builtin_montages())


def channels_of(info: "mne.Info", pattern: str | None = None) -> pd.DataFrame:
    """The table of every channel in an MNE object, with positions in millimetres."""
    positions = np.array([channel["loc"][:3] for channel in info["chs"]]) * 1000
    positions[~positions.any(axis=1)] = np.nan
    table = pd.DataFrame(positions, columns=["x", "y", "z"])
    return channel_table(table.assign(name=info["ch_names"], type=info.get_channel_types()), pattern)


def brain_channels(info: "mne.Info", pattern: str | None = None) -> pd.DataFrame:
    """The channels that may reach a decoder: brain signals that are not marked bad."""
    table = channels_of(info, pattern)
    keep = table["type"].isin(BRAIN_TYPES) & ~table["name"].isin(info["bads"])
    if not keep.any():
        raise NeurozooError(
            f"No good channel has a brain type ({listing(BRAIN_TYPES)}); "
            f"the types here are {listing(table['type'].unique())}. Set the channel types first."
        )
    return table[keep].reset_index(drop=True)


def positions_of(wanted: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """The index of each wanted channel among `names`. The two lists may write the same name in different styles."""
    places = match_names(wanted, names)
    if missing := [name for name, place in zip(wanted, places, strict=True) if place is None]:
        raise NeurozooError(f"Missing channels: {listing(missing)}. The data has {listing(names)}.")
    return np.array(places, dtype=np.intp)


def shared_names(names: Sequence[str], others: Sequence[str]) -> list[str]:
    """Those of `names` that `others` has too, in any style."""
    return [name for name, place in zip(names, match_names(names, others), strict=True) if place is not None]
