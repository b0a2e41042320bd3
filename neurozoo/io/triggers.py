"""Events from a trigger channel."""

import mne
import numpy as np
import pandas as pd


def trigger_events(raw: mne.io.BaseRaw, channel: int) -> pd.DataFrame:
    """A row wherever a trigger channel changes to a code other than its resting one. An analogue pulse has code 1."""
    values = raw.get_data([channel], verbose="error")[0]
    # Codes are whole numbers, though a file may give them as microvolts.
    scaled = values * 1e6 if 0 < np.abs(values).max() < 0.5 else values
    codes = np.round(scaled)
    if np.abs(scaled - codes).max() > 0.05 or np.mean(np.diff(codes) != 0) > 0.25:
        swing = np.abs(values - np.median(values))
        codes = (swing > swing.max() / 2).astype(float)
    levels, counts = np.unique(codes, return_counts=True)
    resting_code = levels[counts.argmax()] if counts.max() > 0.8 * len(codes) else 0
    changes = np.flatnonzero(np.diff(codes, prepend=resting_code, append=resting_code))
    starts, stops = (edge[codes[changes[:-1]] != resting_code] for edge in (changes[:-1], changes[1:]))
    sfreq = raw.info["sfreq"]
    labels = [str(int(code)) for code in codes[starts]]
    return pd.DataFrame({"onset": starts / sfreq, "duration": (stops - starts) / sfreq, "label": labels})
