"""From a continuous recording to preprocessed trials."""

import mne
import pandas as pd

from neurozoo.data.channels import brain_channels, positions_of
from neurozoo.data.events import first_samples, usable_events, window_length
from neurozoo.data.trials import Trials
from neurozoo.preprocessing import Pipeline, as_steps, steps_to_json
from neurozoo.preprocessing.presets import Preprocess
from neurozoo.preprocessing.step import Layout


def cut_trials(
    raw: mne.io.BaseRaw,
    events: pd.DataFrame,
    window: tuple[float, float],
    preprocess: Preprocess = None,
    channels: pd.DataFrame | None = None,
    source: str = "The recording",
) -> Trials:
    """Preprocess `channels` of the recording, and cut `window` around each event's `onset`."""
    steps = as_steps(preprocess)
    channels = brain_channels(raw.info) if channels is None else channels
    picks = positions_of(list(channels["name"]), raw.ch_names)
    window_length(window, raw.info["sfreq"])
    table, dropped = usable_events(raw, events, window, source)
    pipeline = Pipeline(
        steps,
        lambda start, stop: raw.get_data(picks, start, stop, verbose="error"),
        Layout(channels, raw.info["sfreq"], raw.n_times),
    )
    output = pipeline.output
    length = window_length(window, output.sfreq)
    starts = first_samples(table["onset"].to_numpy(float), window[0], output.sfreq, length, output.n_times)
    info = {"preprocess": steps_to_json(steps), "dropped": dropped}
    return Trials(pipeline.cut(starts, length), output.sfreq, table, output.channels, window[0], info)
