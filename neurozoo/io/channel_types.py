"""Deciding what each channel of a recording is, and which are bad."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Literal

import pandas as pd

from neurozoo.data.channel_names import Name, auxiliary_type, match_names, parse_names
from neurozoo.data.channels import INTRACRANIAL_TYPES
from neurozoo.data.labels import column_text
from neurozoo.errors import listing, unknown, warn
from neurozoo.io.lazy import Recording

ChannelType = Literal["seeg", "ecog", "dbs", "eeg", "ecg", "emg", "eog", "stim", "misc"]
_ELECTRIC = ("eeg", *INTRACRANIAL_TYPES)


def settle_types(recording: Recording, overrides: str | Mapping[str, str] | None) -> None:
    """Set each channel's type, and mark the bad ones.

    The tables decide first, then the channels' names, and the user's `overrides` have the last word.
    """
    raw, names = recording.raw, recording.raw.ch_names
    before = dict(zip(names, raw.get_channel_types(), strict=True))
    types, parsed = dict(before), dict(zip(names, parse_names(names), strict=True))
    for table in recording.electrodes:
        for name, place in zip(names, match_names(names, list(table["name"])), strict=True):
            # Exporters call everything EEG, so a table that says no more than that decides nothing.
            if place is not None and table["type"][place] not in (None, "eeg", "mag", "grad"):
                types[name] = table["type"][place]
        if "status" in table:
            raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *_bad_channels(table, parsed)]))
    guessed = {name: guess for name in names if types[name] in _ELECTRIC and (guess := auxiliary_type(name))}
    doubted = [name for name in guessed if types[name] != "eeg"]
    types |= guessed
    if isinstance(overrides, str):
        types = {name: overrides if kind in _ELECTRIC else kind for name, kind in types.items()}
    else:
        for wildcard, kind in (overrides or {}).items():
            matching = [
                name
                for name in names
                if name == wildcard or fnmatchcase(name, wildcard) or fnmatchcase(parsed[name].bare, wildcard)
            ]
            if not matching:
                raise unknown("channel in 'types':", wildcard, names)
            types |= dict.fromkeys(matching, kind)
    if doubted := [name for name in doubted if types[name] not in _ELECTRIC]:
        warn(
            f"Judging by their names, these channels carry no brain signals, and are left out: {listing(doubted)}. To "
            "keep one, give it a brain type in 'types'."
        )
    if changed := {name: kind for name, kind in types.items() if kind != before[name]}:
        raw.set_channel_types(changed, on_unit_change="ignore", verbose="error")


def _bad_channels(table: pd.DataFrame, parsed: Mapping[str, Name]) -> list[str]:
    """The channels whose `status` in the table is bad, and the bipolar channels that include one of them."""
    names = list(parsed)
    marked = list(table["name"][[(status or "").lower() == "bad" for status in column_text(table, "status")]])
    keys = {name.key for name in parse_names(marked)}
    by_contact = [name for name, parts in parsed.items() if keys & {parts.key, *parts.key.split("/")}]
    by_name = [names[place] for place in match_names(marked, names) if place is not None]
    return by_contact + by_name
