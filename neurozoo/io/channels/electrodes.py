"""Electrode tables."""

import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from neurozoo.data.channel_names import match_names, parse_names
from neurozoo.data.channels import COLUMNS, bipolar_row, channel_table
from neurozoo.data.labels import column_key, column_text
from neurozoo.data.regions import REGIONS, region_of
from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.decisions import decided
from neurozoo.io.tables import read_table, tidy_frame
from neurozoo.io.tables.bad_marks import with_status
from neurozoo.io.tables.units import MILLIMETRES

FilePath = str | os.PathLike[str]
Electrodes: TypeAlias = FilePath | pd.DataFrame | mne.channels.DigMontage
Regions = Mapping[str, str | None] | FilePath | None

_NAME_COLUMNS = (
    *("name", "channel_name", "ch_name", "contact_name", "electrode_name", "channel", "electrode", "contact", "label"),
    *("名称", "通道", "通道名", "触点", "电极"),
)
_COORDINATE_FORMS = ("{}", "mni_{}", "{}_mni", "mni{}", "{}坐标")
_TYPES = {
    **{kind: kind for kind in ("seeg", "ecog", "dbs", "eeg", "ecg", "emg", "eog", "stim", "misc", "mag", "grad")},
    **{"depth": "seeg", "grid": "ecog", "strip": "ecog", "surface": "ecog", "ekg": "ecg", "trig": "stim"},
    **{"veog": "eog", "heog": "eog", "megmag": "mag", "meggradaxial": "mag", "meggradplanar": "grad"},
    **dict.fromkeys(("audio", "other", "ref", "resp", "gsr", "temp", "ppg", "adc", "dac", "pd", "sysclock"), "misc"),
    **{"megrefmag": "ref_meg", "megrefgradaxial": "ref_meg", "megrefgradplanar": "ref_meg", "ref_meg": "ref_meg"},
    **{"eyegaze": "misc", "pupil": "misc"},  # MNE cannot change a channel to its own types of these names
    **{"csd": "csd", "trigger": "stim", "stereo_eeg": "seeg"},
    **dict.fromkeys(("megother", "hlu", "fiterr", "chpi", "gof", "dipole", "exci", "ias", "syst", "bio"), "misc"),
    # NIRS, motion capture, and other names for what is no brain signal
    **dict.fromkeys(("nirscwamplitude", "nirscwfluorescenseamplitude", "nirscwopticaldensity"), "misc"),
    **dict.fromkeys(("nirscwhbo", "nirscwhbr", "nirscwmua", "hbo", "hbr", "fnirs_cw_amplitude", "fnirs_od"), "misc"),
    **dict.fromkeys(("accel", "angaccel", "gyro", "jntang", "latency", "magn", "ornt", "pos", "vel"), "misc"),
    **dict.fromkeys(("temperature", "eyetrack", "mic", "microphone", "photodiode", "dc", "aux", "eda", "spo2"), "misc"),
}


def read_channels(
    source: Electrodes,
    *,
    pattern: str | None = None,
    anatomy: str | None = None,
    regions: Regions = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read an electrode table.

    Args:
        source: A CSV, TSV or xlsx file, a DataFrame, or an MNE montage. A table needs a column of channel names.
        pattern: A regular expression with the groups `shaft` and `contact`, for names that the usual rules misread.
        anatomy: The column of anatomical labels. By default, it is the column with the most labels that lie in a
            region.
        regions: A mapping from your labels to the 21 regions, or a table file with the columns `label` and `region`.
        encoding: The text encoding of the file. By default, it is detected.
        decimal: The decimal mark, `.` or `,`. By default, it is detected.
        sheet: The sheet to read, if a workbook holds several tables.

    Returns:
        A table with the columns of `Trials.channels`, followed by the file's other columns. If the file marks bad
        channels in any usual way, the column `status` holds `bad` or `good`.
    """
    if isinstance(source, mne.channels.DigMontage):
        places = source.get_positions()["ch_pos"] or {}
        source = pd.DataFrame([[name, *1000 * xyz] for name, xyz in places.items()], columns=["name", "x", "y", "z"])
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise NeurozooError(f"Electrodes are a file, a DataFrame or an MNE montage; got {type(source).__name__}.")
    if isinstance(source, pd.DataFrame):
        frame, units = tidy_frame(source, "The electrode table")
        return _as_channel_table(frame, units, "The electrode table", pattern, anatomy, regions)
    path = Path(source).expanduser()
    wanted = "a column of names (name, channel, electrode, contact or label)"
    table = read_table(
        path, lambda names: any(name in _NAME_COLUMNS for name in names), wanted, encoding, decimal, sheet
    )
    frame = table.typed()
    for column in _coordinate_columns(frame).values():
        frame[column] = table.numbers(column)
    return _as_channel_table(frame, table.units, str(path), pattern, anatomy, regions)


def _coordinate_columns(frame: pd.DataFrame) -> dict[str, str]:
    """The column of each axis. Its name may end in a unit."""
    for form in _COORDINATE_FORMS:
        columns = {
            axis: column
            for axis in "xyz"
            for column in sorted(frame.columns, key=len, reverse=True)
            if re.fullmatch(rf"{form.format(axis)}(?:_(?:in_)?(?:{'|'.join(MILLIMETRES)}))?", column)
        }
        if len(columns) == 3:
            return columns
    return {}


def _in_millimetres(channels: pd.DataFrame, units: Mapping[str, str], source: str) -> pd.DataFrame:
    """`units` holds the stated unit of each axis. A unit that is stated for one axis alone holds for all three."""
    if unknown_units := set(units.values()) - MILLIMETRES.keys():
        raise NeurozooError(f"{source}: the coordinates are in {listing(unknown_units)}. Give them in mm, cm or m.")
    if units:
        for axis in "xyz":
            channels[axis] *= MILLIMETRES[units.get(axis) or next(iter(units.values()))]
        decided("table", f"{source}: the coordinates are in {listing(dict.fromkeys(units.values()))}, as it states.")
    elif 0 < np.abs(channels[["x", "y", "z"]].fillna(0).to_numpy()).max(initial=0) < 0.5:
        channels[["x", "y", "z"]] *= 1000  # no head is a millimetre wide
        decided("table", f"{source}: all coordinates are below 0.5, so they were changed from metres to millimetres.")
    return channels


def _with_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Some tables give the shaft in one column and the contact's number in another."""
    present = [column for column in _NAME_COLUMNS if column in frame]
    texts = {column: column_text(frame, column) for column in present}
    lettered = [column for column in present if not all((text or "0").isdecimal() for text in texts[column])]
    unique = [column for column in lettered if len(set(texts[column])) == len(frame)]
    numbered = "contact" in present and "contact" not in lettered
    shaft = next((column for column in ("shaft", *lettered) if column in frame), None)
    if not unique and "name" not in frame and numbered and shaft:
        shafts = column_text(frame, shaft)
        pairs = zip(shafts, texts["contact"], strict=True)
        names = [shaft_name + contact if shaft_name and contact else None for shaft_name, contact in pairs]
        return frame.assign(name=names, shaft=shafts)
    if not present:
        raise unknown("column", "name", frame.columns)
    chosen = "name" if "name" in frame else (unique or lettered or present)[0]
    return frame.drop(columns=["contact"] if "contact" in lettered else []).assign(name=texts[chosen])


def _as_channel_table(
    frame: pd.DataFrame,
    units: Mapping[str, str],
    source: str,
    pattern: str | None,
    anatomy: str | None,
    regions: Regions,
) -> pd.DataFrame:
    coordinates = _coordinate_columns(frame)
    in_names = {axis: column.rpartition("_")[2] for axis, column in coordinates.items()}
    stated_units = {axis: unit for axis, unit in in_names.items() if unit in MILLIMETRES}
    stated_units |= {axis: units[column] for axis, column in coordinates.items() if column in units}
    try:
        frame = _with_names(frame).assign(**{axis: frame[column] for axis, column in coordinates.items()})
        frame = with_status(frame, source)
        if "type" in frame:
            frame["type"] = [_TYPES.get(column_key(kind or "")) for kind in column_text(frame, "type")]
        channels = channel_table(_with_regions(frame, anatomy, _custom_regions(regions), source), pattern)
    except NeurozooError as error:
        raise NeurozooError(f"{source}: {error}") from None
    return _in_millimetres(channels, stated_units, source)


def _custom_regions(regions: Regions) -> dict[str, str | None]:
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
    return {str(number): label for label, number in mne.read_freesurfer_lut()[0].items()}


def _with_regions(
    frame: pd.DataFrame, anatomy: str | None, custom_regions: dict[str, str | None], source: str
) -> pd.DataFrame:
    def regions_in(column: str) -> list[str | None]:
        labels = list(column_text(frame, column))
        by_number = _freesurfer_labels() if re.search("aparc|aseg|destrieux|freesurfer|^fs_", column) else {}
        region_by_label = {
            label: custom_regions.get(label.casefold(), region_of(by_number.get(label, label)))
            for label in set(labels)
            if label
        }
        return [region_by_label.get(label) for label in labels]

    def merit(column: str) -> tuple[bool, int, bool]:
        n_in_regions = sum(region is not None for region in regions_in(column))
        return column == "region" and n_in_regions > 0, n_in_regions, not pd.api.types.is_numeric_dtype(frame[column])

    if anatomy is None:
        # A shaft is often named after its target, such as Hipp, which most of its contacts are not in.
        excluded = {*COLUMNS, "group", *(name for name in _NAME_COLUMNS if name != "label")} - {"region"}
        anatomy = max((column for column in frame.columns if column not in excluded), key=merit, default=None)
        if anatomy is None or merit(anatomy)[1] == 0:
            anatomy = "region" if "region" in frame else None
        if anatomy is not None:
            decided("table", f"{source}: the anatomical labels are in the column {anatomy!r}.")
    return frame if anatomy is None else frame.assign(anatomy=column_text(frame, anatomy), region=regions_in(anatomy))


def joined(channels: pd.DataFrame, electrodes: pd.DataFrame, source: str) -> pd.DataFrame:
    """`channels` with what `electrodes` says of each, matched by name. A bipolar one lies between its contacts."""
    names, rows = list(electrodes["name"]), electrodes.to_dict("records")
    parsed = parse_names(list(channels["name"]))
    firsts = match_names([name.bare.removesuffix(name.partner or "").rstrip(" -") for name in parsed], names)
    seconds = match_names([name.partner or "" for name in parsed], names)
    matched_rows: list[dict[str, object]] = []
    for name, *places in zip(parsed, match_names(list(channels["name"]), names), firsts, seconds, strict=True):
        whole, first, second = (None if place is None else rows[place] for place in places)
        matched_rows.append(whole or (bipolar_row(first, second) if name.partner and first and second else {}))
    if not any(matched_rows):
        warn(
            f"{source} names none of the recording's channels: it has {listing(names, 4)}, against "
            f"{listing(channels['name'], 4)} in the recording. Check that it is the right table."
        )
    described = pd.DataFrame(matched_rows, index=channels.index).drop(columns=["name", "partner"], errors="ignore")
    if "shaft" in described:  # a table that writes `a 01` must not move A1 from shaft A to a new shaft a
        pairs = zip(column_text(described, "shaft"), channels["shaft"], strict=True)
        described["shaft"] = [
            shaft if (stated or "").casefold() == (shaft or "").casefold() else stated for stated, shaft in pairs
        ]
    return described.combine_first(channels)[list(dict.fromkeys([*channels.columns, *described.columns]))]
