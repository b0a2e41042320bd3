"""Choosing the trigger channel of a recording, and reading its events."""

import re

import mne
import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, PositiveInt

from neurozoo.data.events import continuous_spans
from neurozoo.errors import listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.events.triggers import Pulses, find_pulses
from neurozoo.settings import Settings

# The channels that hold a whole code in Neuromag, BioSemi and CTF systems, and in files that MNE made.
_WHOLE_CODES = ("STI101", "STI 014", "Status", "UPPT001")
_NEUROMAG_BIT = re.compile(r"STI ?0(0[1-9]|1[0-6])")
# These tell of the MEG system's own state, such as the head position coils.
_SYSTEM = re.compile(r"STI ?[23]01|SYS ?201")


class TriggerOptions(Settings):
    """How to read a trigger channel.

    Attributes:
        trigger_mask: The bits of a trigger channel that hold the codes, as a number: 255 keeps the lowest eight.
        shortest_pulse: The time in seconds for which a trigger must hold a code to be an event. 0 keeps every
            change. None judges it from the usual length of the pulses.
    """

    trigger_mask: PositiveInt | None = None
    shortest_pulse: NonNegativeFloat | None = None


def events_of_channel(raw: mne.io.BaseRaw, name: str, options: TriggerOptions, source: str) -> pd.DataFrame:
    return _reported(raw, name, _pulses_of(raw, name, options), source)


def find_trigger(raw: mne.io.BaseRaw, options: TriggerOptions) -> dict[str, Pulses]:
    """The trigger channels that hold events, the likeliest first. The search ends at one with whole codes."""
    names = [name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "stim"]
    active: dict[str, Pulses] = {}
    for name in sorted(names, key=lambda name: (*_WHOLE_CODES, name).index(name)):
        if _SYSTEM.fullmatch(name):
            decided("trigger", f"{name} was not used. It tells of the state of the MEG system.")
        elif name in raw.info["bads"]:
            decided("trigger", f"{name} was not used. It is marked bad.")
        elif not (pulses := _pulses_of(raw, name, options)).rows:
            decided("trigger", " ".join([f"{name} has no events.", *pulses.remarks]))
        elif name in _WHOLE_CODES and not (name == "STI 014" and _is_one_of_many_bits(pulses, names)):
            if others := [other for other in names if other != name]:
                decided("trigger", f"{name} holds the whole codes, so these were not used: {listing(others, 20)}.")
            return {name: pulses}
        else:
            active[name] = pulses
    bits = {name: int(match[1]) - 1 for name in active if (match := _NEUROMAG_BIT.fullmatch(name))}
    if bits and len([*filter(_NEUROMAG_BIT.fullmatch, names)]) > 1 and all(_n_codes(active[bit]) == 1 for bit in bits):
        line = np.zeros(raw.n_times)
        for name, bit in bits.items():
            for start, stop, _ in active.pop(name).rows:
                line[start:stop] += 2**bit
        pulses = find_pulses(line, raw.info["sfreq"], options.trigger_mask, options.shortest_pulse)
        return {f"the sum of the bits {listing(bits, 16)}": pulses} | active
    return dict(sorted(active.items(), key=lambda item: -_n_codes(item[1])))


def events_of_trigger(raw: mne.io.BaseRaw, active: dict[str, Pulses], source: str) -> pd.DataFrame:
    """The events of the first of the channels that `find_trigger` gave."""
    (name, pulses), *others = active.items()
    if others:
        counts = listing(f"{other} ({len(other_pulses.rows)})" for other, other_pulses in others)
        warn(
            f"{source}: the events come from {name}, but other trigger channels have pulses too: {counts}. To choose "
            "a channel, give its name as 'events'."
        )
    return _reported(raw, name, pulses, source)


def _n_codes(pulses: Pulses) -> int:
    return len({code for *_, code in pulses.rows})


def _is_one_of_many_bits(pulses: Pulses, names: list[str]) -> bool:
    """In a system with 16 lines, the fourteenth has the name that older systems give to the sum."""
    return "STI 013" in names and _n_codes(pulses) == 1


def _pulses_of(raw: mne.io.BaseRaw, name: str, options: TriggerOptions) -> Pulses:
    line = raw.get_data([raw.ch_names.index(name)], verbose="error")[0]
    recorded = np.zeros(len(line), dtype=bool)
    for first, last in continuous_spans(raw):
        recorded[first:last] = np.isfinite(line[first:last])
    if not recorded.any():
        return Pulses(remarks=["It holds no values."])
    # The zeros in a gap would look like a change of code.
    line = line if recorded.all() else line[recorded]
    if name == "Status" and line.max() >= 2**16:  # BioSemi keeps the amplifier's state in the upper bits
        line = line % 2**16
    pulses = find_pulses(line, raw.info["sfreq"], options.trigger_mask, options.shortest_pulse)
    if len(line) < len(recorded):
        places = np.flatnonzero(recorded)
        # A pulse that is on when the recording resumes began at an unknown time.
        rows = [row for row in pulses.rows if row[0] == 0 or places[row[0]] - places[row[0] - 1] == 1]
        if n_unseen := len(pulses.rows) - len(rows):
            pulses.doubts.append(f"Discarded {n_unseen} pulses that began during a gap in the recording.")
        pulses.rows = [(int(places[start]), int(places[stop - 1]) + 1, code) for start, stop, code in rows]
    return pulses


def _reported(raw: mne.io.BaseRaw, name: str, pulses: Pulses, source: str) -> pd.DataFrame:
    decided("trigger", " ".join([f"The {len(pulses.rows)} events come from {name}.", *pulses.remarks]))
    for doubt in pulses.doubts:
        warn(f"{source}, trigger {name}: {doubt}")
    return pulses.table(raw.info["sfreq"])
