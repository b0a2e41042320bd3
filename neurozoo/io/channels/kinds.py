"""Deciding what each channel of a recording is, and which are bad."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal, get_args

import mne
import pandas as pd

from neurozoo.data.channel_names import auxiliary_type, auxiliary_types, parse_names, scalp_electrodes, shaft_lookalikes
from neurozoo.data.channels import BRAIN_TYPES, INTRACRANIAL_TYPES
from neurozoo.data.labels import column_text
from neurozoo.errors import listing, unknown, warn
from neurozoo.io.channels.bad import bad_channels, rows_of, table_name
from neurozoo.io.decisions import decided
from neurozoo.io.lazy import Recording

ChannelType = Literal["seeg", "ecog", "dbs", "eeg", "ecg", "emg", "eog", "stim", "misc"]
_ELECTRIC = ("eeg", *INTRACRANIAL_TYPES)
_NO_VOLTAGE = re.compile(r"px|pixels?|[cm]?m|deg(?:rees?|/s|C)?|°C?|rad(?:/s)?|m/s(?:\^?2|²)?|m?g|%|bpm|mmHg|N|[uµμ]S")
_FILE, _NAME, _USER = "the recording's file", "the channel's name", "the option 'types'"
_ALL = 400  # the most names in one decision


@dataclass(frozen=True)
class _Verdict:
    """A channel's type, and what says so. A `doubt` is a warning, with a place for the names of the channels."""

    type: str
    source: str
    doubt: str | None = None


def settle_types(recording: Recording, overrides: str | Mapping[str, str] | None) -> None:
    """Set each channel's type, and mark the bad ones.

    The tables decide first, then the channels' names, and the user's `overrides` have the last word.
    """
    raw, names = recording.raw, recording.raw.ch_names
    before = dict(zip(names, raw.get_channel_types(), strict=True))
    verdicts, located = {name: _Verdict(kind, _FILE) for name, kind in before.items()}, set()
    if raw.info["bads"]:
        decided("channels", f"Left out, because they are marked bad in {_FILE}: {listing(raw.info['bads'], _ALL)}.")
    for table in recording.electrodes:
        rows = {name: row for name, row in zip(names, rows_of(names, table), strict=True) if row is not None}
        verdicts |= _stated_by_table(table, rows, verdicts)
        placed = table.reindex(columns=["x", "y", "z"]).fillna(0).to_numpy().any(axis=1)
        located |= {name for name, row in rows.items() if placed[row]}
        raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *bad_channels(names, table)]))
    verdicts |= _judged_by_name(verdicts, located)
    verdicts |= _chosen_by_user(verdicts, overrides)
    _report(verdicts, before, raw.info["bads"])
    _set_types(raw, {name: verdict.type for name, verdict in verdicts.items() if verdict.type != before[name]})


def _stated_by_table(
    table: pd.DataFrame, rows: Mapping[str, int], verdicts: Mapping[str, _Verdict]
) -> dict[str, _Verdict]:
    types, stated = column_text(table, "type"), {}
    units = column_text(table, "units") if "units" in table else [None] * len(table)
    parsed = parse_names(list(rows))
    for (name, row), parts, on_scalp in zip(rows.items(), parsed, scalp_electrodes(parsed), strict=True):
        kind, current = types[row], verdicts[name].type
        if (kind or current) in _ELECTRIC and _NO_VOLTAGE.fullmatch(units[row] or ""):
            stated[name] = _Verdict("misc", f"the unit in {table_name(table)}")
        elif kind == "eeg":
            # Exporters call everything EEG, so that counts only for a channel that is named like an electrode.
            if current == "eeg" or (current == "misc" and (parts.shaft or on_scalp)):
                stated[name] = _Verdict(kind, table_name(table))
        elif kind and kind not in ("mag", "grad", "csd"):  # the file knows these best
            stated[name] = _Verdict(kind, table_name(table))
    return stated


def _judged_by_name(verdicts: Mapping[str, _Verdict], located: set[str]) -> dict[str, _Verdict]:
    """The verdicts that names such as EKG1 or DC3 change. `located` holds the channels that have a position."""
    names = list(verdicts)
    guesses = {name: guess for name in names if (guess := auxiliary_type(name))}
    if not guesses:
        return {}
    in_context = dict(zip(names, auxiliary_types(names), strict=True))
    lookalikes = {name for name, alike in zip(names, shaft_lookalikes(names), strict=True) if alike}
    shafts = {name: parts.shaft for name, parts in zip(names, parse_names(names), strict=True)}
    located_shafts = {shafts[name] for name in located if guesses.get(name) in ("misc", "stim") or name in lookalikes}
    # A source that calls a plain EKG or trigger channel intracranial has given every channel the same type.
    careless = {
        verdicts[name].source for name in guesses.keys() - lookalikes if verdicts[name].type in INTRACRANIAL_TYPES
    }
    file_has_types = any(
        verdict.source == _FILE and verdict.type in INTRACRANIAL_TYPES for verdict in verdicts.values()
    )
    # Natus systems always write a bank of DC inputs, together with the channels of a pulse oximeter.
    has_oximeter = any(name.upper() in ("OSAT", "PLETH") for name in names)
    keep = "To keep one, give it a brain type in 'types'."
    judged = {}
    for name, guess in guesses.items():
        kind, source = verdicts[name].type, verdicts[name].source
        is_stated = source != _FILE or kind in INTRACRANIAL_TYPES or kind not in ("eeg", guess) or file_has_types
        if kind not in _ELECTRIC and (is_stated or name not in lookalikes):
            continue
        is_trusted = name in lookalikes and kind in INTRACRANIAL_TYPES and source not in careless
        if kind in _ELECTRIC and (is_trusted or (shafts[name] and shafts[name] in located_shafts)):
            reason = f"the type in {source}" if is_trusted else "their positions in the electrode table"
            judged[name] = _Verdict(kind, f"{reason}, although the names look like those of other signals")
        elif kind in _ELECTRIC and in_context[name] is None:
            doubt = (
                "These channels are named like other signals, but numbered like a shaft, and are kept: {}. If they "
                "carry no brain signals, give them the type misc in 'types'."
            )
            judged[name] = _Verdict(kind, _NAME, doubt)
        elif is_stated:
            doubt = f"Judging by their names, these channels carry no brain signals, and are left out: {{}}. {keep}"
            judged[name] = _Verdict(guess, _NAME, doubt if source != _FILE or kind != "eeg" else None)
        elif name in lookalikes and (shafts[name] or "").upper() in ("DC", "ADC", "DAC", "EMG") and not has_oximeter:
            doubt = (
                f"These channels are numbered like a shaft, but named like other signals, and left out: {{}}. {keep}"
            )
            judged[name] = _Verdict(guess, _NAME, doubt)
        elif kind in _ELECTRIC:
            judged[name] = _Verdict(guess, _NAME)
    return judged


def _chosen_by_user(verdicts: Mapping[str, _Verdict], overrides: str | Mapping[str, str] | None) -> dict[str, _Verdict]:
    if isinstance(overrides, str):
        return {
            name: _Verdict(overrides, _USER, verdict.doubt)
            for name, verdict in verdicts.items()
            if verdict.type in _ELECTRIC
        }
    names = list(verdicts)
    chosen: dict[str, _Verdict] = {}
    for wildcard, kind in (overrides or {}).items():
        matching = [
            name
            for name, parts in zip(names, parse_names(names), strict=True)
            if name == wildcard or fnmatchcase(name, wildcard) or fnmatchcase(parts.bare, wildcard)
        ]
        if not matching:
            raise unknown("channel in 'types':", wildcard, names)
        chosen |= dict.fromkeys(matching, _Verdict(kind, _USER))
    return chosen


def _report(verdicts: Mapping[str, _Verdict], before: Mapping[str, str], bads: Sequence[str]) -> None:
    groups, doubts = defaultdict(list), defaultdict(list)
    for name, verdict in verdicts.items():
        if verdict.type not in BRAIN_TYPES or verdict.type != before[name] or auxiliary_type(name):
            # A reader may have gone by the name too, where its format has no types.
            by_either = verdict.source == _FILE and verdict.type == auxiliary_type(name)
            groups[verdict.type, f"{_FILE} or {_NAME}" if by_either else verdict.source].append(name)
        if verdict.doubt and name not in bads:
            doubts[verdict.doubt].append(name)
    for (kind, source), names in groups.items():
        outcome = "Read as" if kind in BRAIN_TYPES else "Left out as"
        decided("channels", f"{outcome} {kind}, following {source}: {listing(names, _ALL)}.")
    for doubt, names in doubts.items():
        warn(doubt.format(listing(names)))
    _report_mixture(
        {name: verdict.type for name, verdict in verdicts.items() if verdict.type in BRAIN_TYPES and name not in bads}
    )


def _report_mixture(types: Mapping[str, str]) -> None:
    """Note scalp EEG that is kept beside intracranial or MEG channels."""
    scalp = [name for name, kind in types.items() if kind == "eeg"]
    if len(scalp) == len(types):  # the file gives no types, so only the names tell
        parsed = parse_names(scalp)
        on_scalp = scalp_electrodes(parsed)
        others = [name for name, is_scalp in zip(parsed, on_scalp, strict=True) if name.shaft and not is_scalp]
        scalp = [name for name, is_scalp in zip(scalp, on_scalp, strict=True) if is_scalp]
        if len(others) <= len(scalp):
            return
    if scalp:
        decided(
            "channels",
            f"These EEG channels are kept together with the other brain channels: {listing(scalp)}. To leave them "
            "out, use 'exclude' or 'types'.",
        )


def _set_types(raw: mne.io.BaseRaw, types: Mapping[str, str]) -> None:
    if not types:
        return
    for channel in raw.info["chs"]:
        if channel["ch_name"] in types:  # MNE sets the new unit, and fails if the old one is unusual
            channel["unit"] = mne.io.constants.FIFF.FIFF_UNIT_NONE
    # MNE refuses to change a channel that a projector names, such as an EOG channel within an average reference.
    projectors = list(raw.info["projs"])
    raw.info["projs"].clear()
    # An eye tracker's types need details that no table gives, and without them MNE cannot read the type back.
    settable = {name: kind if kind in (*get_args(ChannelType), "ref_meg") else "misc" for name, kind in types.items()}
    raw.set_channel_types(settable, on_unit_change="ignore", verbose="error")
    raw.info["projs"].extend(projectors)
