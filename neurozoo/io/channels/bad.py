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
    other_names = _other_scalp_names(names, listed)
    rows = match_names([other_names.get(name, name) for name in names], listed)
    stems = {name: stem for name, stem in _cut_repeats(names).items() if name not in listed}
    if not stems:
        return rows
    # Only their order tells such names apart, and BIDS lists the channels in the order of the data file.
    in_order = len(names) == len(listed) and all(
        listed[place].startswith(stems[name]) if name in stems else rows[place] == place
        for place, name in enumerate(names)
    )
    return [(place if in_order else None) if name in stems else rows[place] for place, name in enumerate(names)]


def _cut_repeats(names: Sequence[str]) -> dict[str, str]:
    """Long names that became equal when a file cut them, and were then numbered from -0. Each gives what is left."""
    matches = (re.fullmatch(r"(.{12,16})-[0-9]+", name) for name in names)
    return {match[0]: match[1] for match in matches if match and f"{match[1]}-0" in names}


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
    contacts, repeats = [], _cut_repeats(names)
    for whole, name, row in zip(names, parsed, rows, strict=True):
        halves = [name.bare.removesuffix(name.partner).rstrip(" -"), name.partner] if name.partner else []
        # A name that occurs twice has no row, and a mark for it holds for both.
        keys = [half.key for half in parse_names(halves)] + ([name.key] if row is None and whole not in repeats else [])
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
