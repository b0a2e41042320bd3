"""Finding the channels that the rows of a table describe, and those that it marks bad."""

import re
from collections.abc import Sequence

import pandas as pd

from neurozoo.data.channel_names import match_names, parse_names, scalp_electrodes
from neurozoo.data.labels import column_text
from neurozoo.errors import listing, warn
from neurozoo.io.decisions import decided

_RENAMED = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
"""The scalp electrodes that have one name in the 10-20 system and another in the 10-10 system."""


def table_name(table: pd.DataFrame) -> str:
    return str(table.attrs.get("source", "the electrode table"))


def rows_of(names: Sequence[str], table: pd.DataFrame) -> list[int | None]:
    """The row of each channel in a table."""
    listed = list(table["name"])
    rows = match_names(names, listed)
    if None not in rows:
        return rows
    if len(names) == len(listed) and all(
        row == place or (row is None and _starts_alike(names[place], listed[place])) for place, row in enumerate(rows)
    ):
        return list(range(len(names)))
    other_names = _other_scalp_names(names, listed)
    return match_names([other_names.get(name, name) for name in names], listed) if other_names else rows


def _starts_alike(name: str, whole: str) -> bool:
    """Long names can become equal when a file cuts them, and are then numbered. Only their order tells them apart."""
    stem = re.sub(r"-[0-9]+$", "", name)
    return stem != name and len(stem) >= 12 and whole.startswith(stem)


def _other_scalp_names(names: Sequence[str], listed: Sequence[str]) -> dict[str, str]:
    """T7 for T3 and so on, if the table uses the other system. T3 must not be the third contact of a shaft T."""
    parsed = parse_names(names)
    ours, theirs = ({name.bare.upper() for name in side} for side in (parsed, parse_names(listed)))
    if "T2" in ours | theirs and "FP1" not in ours:
        return {}
    twins = _RENAMED | {new: old for old, new in _RENAMED.items()}
    return {
        name: twins[bare]
        for name, parts, scalp in zip(names, parsed, scalp_electrodes(parsed), strict=True)
        if scalp and (bare := parts.bare.upper()) in twins.keys() - theirs and twins[bare] in theirs - ours
    }


def bad_channels(names: Sequence[str], table: pd.DataFrame) -> list[str]:
    """The channels whose `status` in the table is bad, and the bipolar channels that include one of them."""
    if "status" not in table:
        return []
    marked = [row for row, status in enumerate(column_text(table, "status")) if (status or "").lower() == "bad"]
    if not marked:
        return []
    rows, listed, parsed = rows_of(names, table), parse_names(list(table["name"])), parse_names(names)
    contacts = []
    for name, row in zip(parsed, rows, strict=True):
        halves = [name.bare.removesuffix(name.partner).rstrip(" -"), name.partner] if name.partner else []
        # A name that occurs twice has no row, and a mark for it holds for both.
        keys = [half.key for half in parse_names(halves)] + ([name.key] if row is None else [])
        contacts.append({key.casefold() for key in keys})
    hits = {
        row: [place for place, keys in enumerate(contacts) if rows[place] == row or listed[row].key.casefold() in keys]
        for row in marked
    }
    if unmatched := [table["name"].iloc[row] for row in marked if not hits[row]]:
        warn(
            f"These channels are marked bad in {table_name(table)}, but the recording has none of that name: "
            f"{listing(unmatched)}. If it has them under other names, leave them out with 'exclude'."
        )
    bad = [names[place] for place in sorted({place for places in hits.values() for place in places})]
    if bad:
        decided("channels", f"Left out, because they are marked bad in {table_name(table)}: {listing(bad, 400)}.")
    return bad
