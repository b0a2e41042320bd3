"""EDF and BDF.

MNE joins the records of an EDF+D end to end, which moves every event after a gap; brings all channels to the
fastest one's rate a block at a time; and misreads the annotations that Nihon Kohden systems write. Here gaps
keep their place in time, and the brain channels' rate is the recording's.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from neurozoo.data.channel_names import auxiliary_types
from neurozoo.data.events import GAP, SEAM
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.formats.edf_events import annotate, events_beside, holds_only_events
from neurozoo.io.formats.edf_records import (
    Records,
    annotation_signals,
    header_number,
    read_annotations,
    read_header,
    records_of,
)
from neurozoo.io.formats.timeline import Mark
from neurozoo.io.formats.voltage_units import volts_per_unit
from neurozoo.io.lazy import LazyRaw, Recording
from neurozoo.io.text import decode_all

_BLOCK_BYTES = 2**24
_OTHER_QUANTITY = re.compile(
    rb"(?i)%|bpm|mmHg|cmH2O|(deg ?|\xc2?\xb0)C|deg|px|pixels?|[cm]m|m?g|m/s.*|k?Ohms?|L/min|Boolean"
)
# In the top byte of BioSemi's Status channel.
_NEW_EPOCH, _CMS_IN_RANGE = 0x01, 0x10


@dataclass(frozen=True, eq=False)
class _Samples:
    """Reads the kept signals on the recording's time line, with zeros in the gaps."""

    records: Records
    starts: np.ndarray
    per_record: int
    signals: np.ndarray
    gains: np.ndarray
    shifts: np.ndarray
    status: np.ndarray

    def __call__(self, picks: np.ndarray, start: int, stop: int) -> np.ndarray:
        out, per_record = np.zeros((len(picks), stop - start)), self.per_record
        first, last = np.searchsorted(self.starts, [start - per_record + 1, stop])
        step = max(_BLOCK_BYTES // self.records.size, 1)
        gaps = first + 1 + np.flatnonzero(np.diff(self.starts[first:last]) != per_record)
        for low, high in pairwise(sorted({*range(first, last, step), *gaps, last})):
            block, begins = self.records.digital(low, high - low), self.starts[low]
            span_start, span_stop = max(start, begins), min(stop, begins + (high - low) * per_record)
            for row, pick in zip(out, picks, strict=True):
                signal = self.signals[pick]
                values = block[:, self.records.offsets[signal] : self.records.offsets[signal + 1]]
                # A slower signal repeats each value. Unlike interpolation, that is the same across block borders.
                if values.shape[1] != per_record:
                    values = values[:, np.arange(per_record) * values.shape[1] // per_record]
                values = values.reshape(-1)[span_start - begins : span_stop - begins]
                target = row[span_start - start : span_stop - start]
                if self.status[pick]:  # BioSemi keeps the amplifier's state in the upper bits
                    target[:] = values & 0xFFFF
                else:
                    np.multiply(values, self.gains[pick], out=target)
                    target += self.shifts[pick]
        return out


def _record_starts(path: Path, times: list[float | None], sfreq: float, per_record: int) -> np.ndarray:
    """The sample at which each record begins."""
    if None in times:
        raise NeurozooError(f"{path} may have gaps (EDF+D), but record {times.index(None) + 1} does not say its time.")
    places = (np.array(times, dtype=float) - times[0]) * sfreq
    excess = np.diff(places) - per_record
    if (excess < -1.5).any():
        raise NeurozooError(f"{path}: its records overlap in time at {times[int(excess.argmin()) + 1]} s.")
    # If times are written with too few digits, a step within a sample of a record's length is no gap.
    rounded = (excess < -0.01).any() or (len(excess) > 2 and np.median(excess) > 0.01)
    starts = np.arange(len(times), dtype=np.int64) * per_record
    missing = np.where(np.r_[False, excess > (1.5 if rounded else 0.5)], np.round(places) - starts, 0)
    return starts + np.maximum.accumulate(missing).astype(np.int64)


def _place_records(
    records: Records, general: bytes, times: list[float | None], sfreq: float, per_record: int
) -> np.ndarray:
    """As `_record_starts`. A file that claims to be continuous is believed if its times are of no use."""
    if times and general[193:197] == b"DF+D":
        return _record_starts(records.path, times, sfreq, per_record)
    end_to_end = np.arange(records.count, dtype=np.int64) * per_record
    if not times or None in times:
        return end_to_end
    try:
        starts = _record_starts(records.path, times, sfreq, per_record)
    except NeurozooError:
        if np.ptp(np.array(times, dtype=float) - end_to_end / sfreq) > 1 and len(set(times)) > 1:
            warn(f"{records.path} says that it is continuous, and is read so, but the times of its records overlap.")
        return end_to_end
    n_gaps = int((np.diff(starts) > per_record).sum())
    if n_gaps > max(records.count / 2, 2):
        warn(f"{records.path} says that it is continuous, and is read so, but the times of its records disagree.")
        return end_to_end
    if n_gaps:
        decided("breaks", "The file says that it is continuous, but the times of its records jump. They are followed.")
    return starts


def _pauses_in_status(records: Records, signal: int, starts: np.ndarray, per_record: int, sfreq: float) -> list[Mark]:
    """BioSemi raises bit 16 of its Status channel when saving goes on after a pause."""
    state = np.concatenate(list(records.top_bytes(signal)))
    length = len(state) // records.count
    rises = np.flatnonzero((state[1:] & _NEW_EPOCH) > (state[:-1] & _NEW_EPOCH)) + 1
    if len(rises) > max(records.count * per_record / sfreq / 2, 10):
        return []  # another maker's channel, in which these bits mean something else
    if 0 < (share := 1 - np.count_nonzero(state & _CMS_IN_RANGE) / len(state)) < 0.5:
        warn(f"{records.path}: the Status channel says that CMS was out of range for {share:.1%} of the recording.")
    places = starts[rises // length] + rises % length * per_record // length
    places = places[places > 0.1 * sfreq]  # the first epoch may be flagged a few samples late
    if len(places):
        decided("breaks", f"Pauses that the Status channel shows: {len(places)}. Their length is not recorded.")
    return [(place / sfreq, 0, SEAM) for place in places]


def read_edf(path: Path, encoding: str | None = None) -> Recording:
    general, fields = read_header(path)
    if holds_only_events(path):
        raise NeurozooError(
            f"{path} holds events but no signal. Open the recording beside it, and these events are read with it."
        )
    names, units = decode_all(fields["name"], encoding), fields["unit"]
    physical_min, physical_max, digital_min, digital_max, samples = (
        np.array([*map(header_number, fields[field])]) for field in ("low", "high", "min", "max", "samples")
    )
    records, seconds = records_of(path, general, fields), header_number(general[244:252])
    not_signals = annotation_signals(fields)
    signals = [place for place in range(len(names)) if place not in not_signals and samples[place] > 0]
    if not signals or seconds <= 0 or records.count < 1:
        raise ValueError("it holds no signal")
    auxiliary = auxiliary_types(names)
    by_unit = [place for place in signals if not auxiliary[place] and _OTHER_QUANTITY.fullmatch(units[place])]
    if 0 < len(by_unit) < sum(not auxiliary[place] for place in signals):
        auxiliary = ["misc" if place in by_unit else kind for place, kind in enumerate(auxiliary)]
        decided("channels", f"By their units, these are no brain signals: {listing(names[at] for at in by_unit)}.")
    brain_signals = [place for place in signals if not auxiliary[place]]
    rates = Counter(samples[place] for place in brain_signals or signals)
    per_record = int(max(rates, key=lambda rate: (rates[rate], rate)))
    sfreq = per_record / seconds
    if faster := [names[place] for place in signals if samples[place] > per_record]:
        warn(f"{path}: left out channels sampled faster than the {sfreq:g} Hz of the rest: {listing(faster)}.")
    signals = [place for place in signals if samples[place] <= per_record]
    types = [auxiliary[place] or ("eeg" if samples[place] == per_record else "misc") for place in signals]
    if slower := [names[place] for place in signals if samples[place] < per_record and not auxiliary[place]]:
        warn(
            f"{path}: channels sampled slower than {sfreq:g} Hz are typed misc, so no decoder will use them: "
            f"{listing(slower)}."
        )

    times, entries = read_annotations(records, fields)
    starts = _place_records(records, general, times, sfreq, per_record)
    if unitless := [names[at] for at in brain_signals if at in signals and not volts_per_unit(units[at])]:
        decided("signal", f"These channels have no known unit, so their numbers are kept: {listing(unitless)}.")
    # A trigger's codes stay numbers, and a signal without a known unit stays as it is.
    scale = np.array(
        [1 if kind == "stim" else volts_per_unit(units[place]) or 1 for place, kind in zip(signals, types, strict=True)]
    )
    gains = ((physical_max - physical_min) / np.where(digital_max == digital_min, 1, digital_max - digital_min))[
        signals
    ]
    status = np.array([records.width == 3 and names[place] == "Status" for place in signals])
    read = _Samples(
        records,
        starts,
        per_record,
        np.array(signals),
        gains * scale,
        (physical_min[signals] - digital_min[signals] * gains) * scale,
        status,
    )
    raw = LazyRaw(read, [names[place] for place in signals], types, sfreq, int(starts[-1]) + per_record, path)

    breaks: list[Mark] = [
        ((start + per_record) / sfreq, (next_start - start - per_record) / sfreq, GAP)
        for start, next_start in pairwise(starts)
        if next_start - start > per_record
    ]
    zero = (times[0] or 0) if times else 0
    files, more_entries = events_beside(path, general, (zero, zero + raw.n_times / sfreq), entries)
    entries += more_entries
    onsets = np.array([onset - zero for onset, *_ in entries])
    if breaks:  # a gap need not last a whole number of samples, so events are placed within their record
        record_times = np.array(times, dtype=float) - zero
        within = np.maximum(np.searchsorted(record_times, onsets + 0.5 / sfreq, "right") - 1, 0)
        onsets = onsets + np.round(starts / sfreq - record_times, 9)[within]
    if status.any():
        breaks += _pauses_in_status(records, signals[status.argmax()], starts, per_record, sfreq)
    texts = decode_all([text for *_, text in entries], encoding)
    notes = [(onset, entry[1], text) for onset, entry, text in zip(onsets, entries, texts, strict=True)]
    annotate(raw, notes, breaks, names, path)
    return Recording(raw, files=files)
