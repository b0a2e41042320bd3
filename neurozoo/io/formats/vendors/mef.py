"""MEF3 folders. MNE closes up their pauses, but leaves their records at their times on the clock."""

from functools import partial
from pathlib import Path

import mne
import numpy as np
from mne.io.mef._utils import _records_to_annotations

from neurozoo.data.events import GAP
from neurozoo.io.formats.vendors.marks import Mark, set_marks
from neurozoo.io.lazy import LazyRaw, Recording


def read_mef(folder: Path) -> Recording:
    stored = mne.io.read_raw_mef(folder.absolute(), verbose="error")
    session, sfreq = stored._raw_extras[0]["session"], stored.info["sfreq"]
    _, _, firsts, microseconds = session.get_channel_toc(stored.ch_names[0])
    lengths = np.diff(firsts)
    late = np.diff(microseconds) * sfreq / 1e6 - lengths
    paused = late > max(1.5, 0.002 * sfreq) + 1e-4 * lengths
    if not paused.any():
        return Recording(stored)
    edges, pauses = np.r_[0, firsts[1:][paused], stored.n_times], np.round(late[paused]).astype(np.int64)
    delays = np.r_[0, np.cumsum(pauses)]
    read = partial(_read_samples, stored, edges, delays)
    raw = LazyRaw(read, stored.ch_names, stored.get_channel_types(), sfreq, int(edges[-1] + delays[-1]), folder)
    raw.set_meas_date(stored.info["meas_date"])
    gaps = [Mark(end / sfreq, pause / sfreq, GAP) for end, pause in zip(edges[1:-1] + delays[:-1], pauses, strict=True)]
    records = _records_to_annotations(session, session.session_md["time_series_channels"], int(microseconds[0]))
    events = [Mark(onset, duration, text, extras) for onset, duration, text, _, extras in zip(*records, strict=True)]
    set_marks(raw, [*gaps, *events], folder)
    return Recording(raw)


def _read_samples(
    stored: mne.io.BaseRaw, edges: np.ndarray, delays: np.ndarray, picks: np.ndarray, start: int, stop: int
) -> np.ndarray:
    samples = np.zeros((len(picks), stop - start))
    for begin, end, delay in zip(edges[:-1], edges[1:], delays, strict=True):
        first, last = max(start, begin + delay), min(stop, end + delay)
        if first < last:
            samples[:, first - start : last - start] = stored.get_data(picks, int(first - delay), int(last - delay))
    return samples
