"""Adding what its sidecars say to a recording."""

import re
from pathlib import Path

import mne
import numpy as np

from neurozoo.data.events import GAP, SEAM
from neurozoo.errors import warn
from neurozoo.io.bids.sidecars import Sidecars
from neurozoo.io.bids.units import in_millimetres, in_volts, timed_events
from neurozoo.io.channels.electrodes import read_channels
from neurozoo.io.decisions import decided
from neurozoo.io.lazy import Recording
from neurozoo.io.tables import MAX_BYTES
from neurozoo.io.text import read_text

_BREAK = re.compile(f"{GAP}|boundary|New Segment", re.IGNORECASE)


def apply_sidecars(recording: Recording, sidecars: Sidecars, name: str, onset: str | None = None) -> None:
    """Give a recording its BIDS tables, events, units, mains frequency and breaks.

    `name` names the recording in messages, and `onset` is the column of onsets that the user chose.
    """
    if not sidecars.files:
        return
    decided("BIDS", f"These sidecars apply to the recording: {', '.join(file.name for file in sidecars.files)}.")
    recording.files += sidecars.files
    if sidecars.electrodes:
        electrodes = in_millimetres(read_channels(sidecars.electrodes), sidecars.electrodes, sidecars.coordinate_system)
        electrodes.attrs["source"] = sidecars.electrodes.name
        recording.electrodes.append(electrodes)
    if sidecars.channels and (channels := sidecars.channel_table) is not None:
        channels.attrs["source"] = sidecars.channels.name
        recording.electrodes.append(channels)
        recording.raw = in_volts(recording.raw, channels, sidecars.channels)
    raw, sfreq = recording.raw, recording.raw.info["sfreq"]
    if sidecars.events and _has_rows(sidecars.events):
        recording.events = timed_events(sidecars.events, sidecars.event_columns, onset, raw.n_times / sfreq)
    raw.info["line_freq"] = sidecars.number("PowerLineFrequency") or raw.info["line_freq"]
    if (stated := sidecars.number("SamplingFrequency")) and not np.isclose(stated, sfreq, rtol=1e-3):
        warn(
            f"{name} is read at {sfreq:g} Hz, but its sidecar gives a SamplingFrequency of {stated:g} Hz. If the "
            "sidecar is right, the trials are cut at the wrong times."
        )
    _mark_breaks(raw, sidecars, name)


def _has_rows(table: Path) -> bool:
    if len(read_text(table, MAX_BYTES).strip().splitlines()) > 1:
        return True
    decided("BIDS", f"{table.name} has no rows, so events are looked for in the recording itself.")
    return False


def _mark_breaks(raw: mne.io.BaseRaw, sidecars: Sidecars, name: str) -> None:
    """A recording that is not continuous holds stretches end to end, and no trial or filter may span two."""
    recording_type, sfreq = str(sidecars.settings.get("RecordingType")).lower(), raw.info["sfreq"]
    if recording_type not in ("epoched", "discontinuous"):
        return
    stated = round((sidecars.number("EpochLength") or 0) * sfreq) if recording_type == "epoched" else 0
    # Some programs give the time from an epoch's first sample to its last, which is one sample less.
    if length := next((count for count in (stated, stated + 1) if stated and raw.n_times % count == 0), None):
        raw.annotations.append(np.arange(length, raw.n_times, length) / sfreq + raw.first_time, 0, SEAM)
        decided(
            "breaks",
            f"The sidecar says that the recording consists of epochs of {length / sfreq:g} s. No trial spans two.",
        )
        return
    notes = zip(raw.annotations.onset, raw.annotations.description, strict=True)
    marked = any(_BREAK.search(text) for onset, text in notes if onset > raw.first_time)
    if not marked and not (sidecars.events and _BREAK.search(read_text(sidecars.events, MAX_BYTES))):
        warn(
            f"{name}: its sidecar gives the RecordingType {recording_type}, but neither an EpochLength that divides "
            "the recording nor a mark shows where the breaks are. Trials and filters may span them. Add a row called "
            f"'{SEAM}' to the events at each break."
        )
