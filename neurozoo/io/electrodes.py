"""Electrode tables."""

import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.data.channel_names import match_names, parse_names
from neurozoo.data.channels import COLUMNS, bipolar_row, channel_table
from neurozoo.data.labels import column_key, column_text
from neurozoo.data.regions import REGIONS, region_of
from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.tables import read_table

FilePath = str | os.PathLike[str]
Regions = Mapping[str, str | None] | FilePath | None

_NAME = (
    *("name", "channel_name", "ch_name", "contact_name", "electrode_name", "channel", "electrode", "contact", "label"),
    *("名称", "通道", "通道名", "触点", "电极"),
)
_AXES = ("{}", "{}_mm", "mni_{}", "{}_mni", "mni{}", "{}坐标")
_TYPES = {
    **{kind: kind for kind in ("seeg", "ecog", "dbs", "eeg", "ecg", "emg", "eog", "stim", "misc", "mag", "grad")},
    **{"depth": "seeg", "grid": "ecog", "strip": "ecog", "surface": "ecog", "ekg": "ecg", "trig": "stim"},
    **{"veog": "eog", "heog": "eog", "megmag": "mag", "meggradaxial": "mag", "meggradplanar": "grad"},
    **dict.fromkeys(("audio", "other", "ref", "resp", "gsr", "temp", "ppg", "adc", "dac", "pd", "sysclock"), "misc"),
}


def read_channels(
    source: FilePath | pd.DataFrame,
    *,
    pattern: str | None = None,
    anatomy: str | None = None,
    regions: Regions = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """An electrode table (CSV, TSV, xlsx) as `Trials.channels` has it, with its other columns after those.

    Args:
        pattern: a regular expression with the groups `shaft` and `contact`, for names that defeat the usual rules.
        anatomy: the column of anatomical labels. By default, the one with the most labels that lie in a region.
        regions: your own labels mapped to the 21 regions, or a table with the columns `label` and `region`.
    """
    if isinstance(source, pd.DataFrame):
        frame = source.rename(columns=lambda name: column_key(str(name))).reset_index(drop=True)
        return _understood(frame, "The electrode table", pattern, anatomy, regions)
    path = Path(source).expanduser()
    wanted = "a column of names (name, channel, electrode, contact or label)"
    table = read_table(path, lambda names: any(name in _NAME for name in names), wanted, encoding, decimal, sheet)
    frame = table.typed()
    for column in _axes(frame).values():
        frame[column] = table.numbers(column)
    return _understood(frame, str(path), pattern, anatomy, regions)


def _axes(frame: pd.DataFrame) -> dict[str, str]:
    complete = (form for form in _AXES if all(form.format(axis) in frame for axis in "xyz"))
    form = next(complete, None)
    return {axis: form.format(axis) for axis in "xyz"} if form else {}


def _with_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Some tables give the shaft in one column and the contact's number in another."""
    present = [column for column in _NAME if column in frame]
    texts = {column: column_text(frame, column) for column in present}
    lettered = [column for column in present if not all((text or "0").isdecimal() for text in texts[column])]
    unique = [column for column in lettered if len(set(texts[column])) == len(frame)]
    numbered = "contact" in present and "contact" not in lettered
    shaft = next((column for column in ("shaft", *lettered) if column in frame), None)
    if not unique and "name" not in frame and numbered and shaft:
        shafts = column_text(frame, shaft)
        return frame.assign(
            name=[s and c and s + c for s, c in zip(shafts, texts["contact"], strict=True)], shaft=shafts
        )
    if not present:
        raise unknown("column", "name", frame.columns)
    chosen = "name" if "name" in frame else (unique or lettered or present)[0]
    return frame.drop(columns=["contact"] if "contact" in lettered else []).assign(name=texts[chosen])


def _understood(
    frame: pd.DataFrame, source: str, pattern: str | None, anatomy: str | None, regions: Regions
) -> pd.DataFrame:
    try:
        frame = _with_names(frame).assign(**{axis: frame[column] for axis, column in _axes(frame).items()})
        if "type" in frame:
            frame["type"] = [_TYPES.get(column_key(kind or "")) for kind in column_text(frame, "type")]
        channels = channel_table(_with_regions(frame, anatomy, _own_regions(regions)), pattern)
    except NeurozooError as error:
        raise NeurozooError(f"{source}: {error}") from None
    if 0 < np.abs(channels[["x", "y", "z"]].fillna(0).to_numpy()).max() < 0.5:
        channels[["x", "y", "z"]] *= 1000  # no head is a millimetre wide: these are metres
    return channels


def _own_regions(regions: Regions) -> dict[str, str | None]:
    if regions is None:
        return {}
    if not isinstance(regions, Mapping):
        cells = read_table(Path(regions), lambda names: {"label", "region"} <= set(names), "label and region").cells
        regions = dict(zip(cells["label"], cells["region"], strict=True))
    for region in regions.values():
        if region is not None and region_of(region) is None:
            raise unknown("region", region, REGIONS)
    return {str(label).casefold(): region_of(region) for label, region in regions.items()}


@cache
def _freesurfer_labels() -> dict[str, str]:
    import mne

    return {str(number): label for label, number in mne.read_freesurfer_lut()[0].items()}


def _with_regions(frame: pd.DataFrame, anatomy: str | None, own: dict[str, str | None]) -> pd.DataFrame:
    def mapped(column: str) -> list[str | None]:
        labels = list(column_text(frame, column))
        by_number = _freesurfer_labels() if re.search("aparc|aseg|destrieux|freesurfer|^fs_", column) else {}
        known = {
            label: own.get(label.casefold(), region_of(by_number.get(label, label))) for label in set(labels) if label
        }
        return [known.get(label) for label in labels]

    def merit(column: str) -> tuple[bool, int, bool]:
        found = sum(region is not None for region in mapped(column))
        return column == "region" and found > 0, found, not pd.api.types.is_numeric_dtype(frame[column])

    if anatomy is None:
        # A shaft is often named after its target, such as Hipp, which most of its contacts are not in.
        barred = {*COLUMNS, "group", *(name for name in _NAME if name != "label")} - {"region"}
        anatomy = max((column for column in frame.columns if column not in barred), key=merit, default=None)
        if anatomy is None or merit(anatomy)[1] == 0:
            anatomy = "region" if "region" in frame else None
    return frame if anatomy is None else frame.assign(anatomy=column_text(frame, anatomy), region=mapped(anatomy))


def joined(channels: pd.DataFrame, electrodes: pd.DataFrame, source: str) -> pd.DataFrame:
    """`channels` with what `electrodes` says of each, matched by name. A bipolar one lies between its contacts."""
    names, rows = list(electrodes["name"]), electrodes.to_dict("records")
    parsed = parse_names(list(channels["name"]))
    firsts = match_names([name.bare.removesuffix(name.partner or "").rstrip(" -") for name in parsed], names)
    seconds = match_names([name.partner or "" for name in parsed], names)
    found: list[dict[str, Any]] = []
    for name, *places in zip(parsed, match_names(list(channels["name"]), names), firsts, seconds, strict=True):
        whole, first, second = (None if place is None else rows[place] for place in places)
        found.append(whole or (bipolar_row(first, second) if name.partner and first and second else {}))
    if not any(found):
        warn(
            f"{source} names none of the recording's channels: "
            f"it has {listing(names, 4)}, against {listing(channels['name'], 4)}."
        )
    known = pd.DataFrame(found, index=channels.index).drop(columns=["name", "partner"], errors="ignore")
    if "shaft" in known:  # `a 01` in the table does not part A1 from its shaft
        pairs = zip(column_text(known, "shaft"), channels["shaft"], strict=True)
        known["shaft"] = [own if (told or "").casefold() == (own or "").casefold() else told for told, own in pairs]
    return known.combine_first(channels)[list(dict.fromkeys([*channels.columns, *known.columns]))]
