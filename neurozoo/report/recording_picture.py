"""One picture of a recording: some seconds of each channel, the spectrum, and the events from beginning to end."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import signal

from neurozoo.data.channels import BRAIN_TYPES
from neurozoo.data.events import continuous_spans, damaged_spans
from neurozoo.data.labels import column_text, distinct
from neurozoo.data.simulation_marks import SIMULATED_RECORDING, mark_if_simulated
from neurozoo.io.inspection import Inspection
from neurozoo.report.style import label, with_style

SECONDS = 10
CHANNELS_IN_A_COLUMN = 80
MAX_CHANNELS = 6 * CHANNELS_IN_A_COLUMN
MAX_LABELS = 20
SPECTRUM_PIECES = 20

_COLOURS = {"good": "#222222", "flat or noisy": "#e69f00", "marked bad": "#d7191c", "not a brain channel": "#56a0d3"}
_BREAK, _BAD_SPAN, _DROPPED = "#7b3294", "#fdb8a8", "#d7191c"


@with_style
def recording_picture(inspection: Inspection) -> Figure:
    session = inspection.session
    raw, channels = session.recording.raw, _channel_states(inspection)
    shown = channels.iloc[np.unique(np.linspace(0, len(channels) - 1, MAX_CHANNELS).astype(int))]
    n_columns = -(-len(shown) // CHANNELS_IN_A_COLUMN)
    rows = _event_rows(session.events)
    heights = [max(0.12 * len(shown) / n_columns, 2.2), 2.4, max(0.16 * rows.nunique(), 1) + 0.5]
    figure = Figure(figsize=(max(11, 4.5 * n_columns), sum(heights) + 1.8))
    grid = figure.add_gridspec(3, height_ratios=[height + 0.6 for height in heights])
    traces, spectra, events = (figure.add_subfigure(grid[row]) for row in range(3))
    title = mark_if_simulated(label(Path(session.name).name, 90), raw.info["description"] == SIMULATED_RECORDING)
    figure.suptitle(title if len(shown) == len(channels) else f"{title} ({len(shown)} of {len(channels)} channels)")

    start, stop = _stretch_to_show(inspection)
    samples = raw.get_data(list(shown.index), start, stop, verbose="error")
    scaled = pd.DataFrame(_scaled(samples, shown), index=shown.index)
    times = np.arange(start, stop) / raw.info["sfreq"]
    columns = traces.subplots(1, n_columns, squeeze=False)[0]
    for axes, places in zip(columns, np.array_split(shown.index, n_columns), strict=True):
        _draw_traces(axes, times, scaled.loc[places].to_numpy(), shown.loc[places])
        for onset in inspection.onsets[inspection.onsets.between(times[0], times[-1])][:200]:
            axes.axvline(onset, color="#1a9641", linewidth=0.5, zorder=0)
    handles = [Line2D([], [], color=colour, label=state) for state, colour in _COLOURS.items()]
    handles.append(Line2D([], [], color="#1a9641", label="event"))
    traces.legend(handles=handles, loc="outside upper center", ncols=len(handles))

    _draw_spectra(spectra.subplots(1, shown["type"][shown["brain"]].nunique() or 1, squeeze=False)[0], raw, shown)
    _draw_events(events.subplots(), inspection, rows)
    return figure


def _channel_states(inspection: Inspection) -> pd.DataFrame:
    raw = inspection.session.recording.raw
    channels = pd.DataFrame({"name": raw.ch_names, "type": raw.get_channel_types(), "state": "good"})
    channels["brain"] = channels["type"].isin(BRAIN_TYPES)
    suspect = inspection.session.channels["name"][np.array(inspection.quality) != "good"]
    channels.loc[channels["name"].isin(suspect), "state"] = "flat or noisy"
    channels.loc[~channels["brain"], "state"] = "not a brain channel"
    channels.loc[channels["name"].isin(raw.info["bads"]), "state"] = "marked bad"
    return channels


def _stretch_to_show(inspection: Inspection) -> tuple[int, int]:
    """The samples from a little before the first trial that is kept, up to the next break."""
    raw = inspection.session.recording.raw
    sfreq, spans = raw.info["sfreq"], continuous_spans(raw)
    onsets = inspection.onsets[inspection.drops["reason"].isna().to_numpy()]
    onset = round(onsets.min() * sfreq) if len(onsets) else 0
    first, last = next((span for span in spans if span[1] > onset), spans[-1])
    length = max(round(SECONDS * sfreq), 2)
    start = max(min(onset - length // 10, last - length), first)
    return start, min(start + length, last)


def _scaled(samples: np.ndarray, channels: pd.DataFrame) -> np.ndarray:
    """Brain channels of one type share a scale, so that a flat or a noisy one stands out. Others fill their row."""
    samples = np.where(np.isfinite(samples), samples, np.nan)
    samples -= pd.DataFrame(samples).median(axis=1).to_numpy()[:, None]
    frame = pd.DataFrame(samples, index=channels.index)
    shared = 6 * frame.std(axis=1).groupby(channels["type"]).transform("median")
    scale = shared.where(channels["brain"] & (shared > 0), 1.3 * frame.abs().max(axis=1)).to_numpy()
    return np.clip(samples / np.where(scale > 0, scale, 1)[:, None], -1.5, 1.5)


def _draw_traces(axes: Axes, times: np.ndarray, samples: np.ndarray, channels: pd.DataFrame) -> None:
    if (step := len(times) // 1500) > 1:  # the lowest and highest sample of each step look like all of them
        starts = np.arange(0, len(times), step)
        extremes = [reduce.reduceat(samples, starts, axis=1) for reduce in (np.fmin, np.fmax)]
        times, samples = np.repeat(times[starts], 2), np.stack(extremes, axis=2).reshape(len(samples), -1)
    colours = [_COLOURS[state] for state in channels["state"]]
    for row, (values, colour) in enumerate(zip(samples, colours, strict=True)):
        axes.plot(times, row - values, color=colour, linewidth=0.4, rasterized=True)
    axes.set_yticks(range(len(samples)), [label(name, 20) for name in channels["name"]], fontsize=7)
    for text, colour in zip(axes.get_yticklabels(), colours, strict=True):
        text.set_color(colour)
    axes.margins(x=0)
    axes.set(ylim=(len(samples), -1), xlabel="Time (s)")


def _draw_spectra(panels: list[Axes], raw: mne.io.BaseRaw, channels: pd.DataFrame) -> None:
    """The mean over pieces that are spread through the recording. No piece spans a break."""
    sfreq, spans, brain = raw.info["sfreq"], continuous_spans(raw), channels[channels["brain"]]
    length = max(min(round(2 * sfreq), max(last - first for first, last in spans)), 1)
    starts = [start for first, last in spans for start in range(first, last - length + 1, length)]
    pieces = (
        raw.get_data(list(brain.index), starts[number], starts[number] + length, verbose="error")
        for number in np.unique(np.linspace(0, len(starts) - 1, SPECTRUM_PIECES).astype(int))
    )
    power = np.mean([signal.periodogram(np.nan_to_num(piece), sfreq, "hann")[1] for piece in pieces], axis=0)
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    for axes, kind in zip(panels, brain["type"].unique(), strict=False):
        unit, factor = {"mag": ("fT²", 1e30), "grad": ("(fT/cm)²", 1e26)}.get(kind, ("µV²", 1e12))
        rows = (brain["type"] == kind).to_numpy()
        decibels = 10 * np.log10(np.where(power[rows] > 0, power[rows] * factor, np.nan))
        for values, state in zip(decibels, brain["state"][rows], strict=True):
            style = {"alpha": 0.4, "zorder": 1} if state == "good" else {"zorder": 2}
            axes.plot(frequencies[1:], values[1:], color=_COLOURS[state], linewidth=0.5, rasterized=True, **style)
        axes.set(title=f"Spectrum of the {kind} channels", xlabel="Frequency (Hz)", ylabel=f"dB ({unit}/Hz)")
        axes.margins(x=0)


def _event_rows(events: pd.DataFrame) -> pd.Series:
    """The row of the picture in which each event is drawn. Rare labels share one."""
    texts = column_text(events, "label") if "label" in events else [None] * len(events)
    labels = pd.Series([text or "event" for text in texts], dtype=object)
    if labels.nunique() <= MAX_LABELS:
        return labels
    common = labels.value_counts().index[: MAX_LABELS - 1]
    return labels.where(labels.isin(common), f"{labels.nunique() - len(common)} other labels")


def _draw_events(axes: Axes, inspection: Inspection, rows: pd.Series) -> None:
    raw, names = inspection.session.recording.raw, distinct(rows)
    sfreq, damage = raw.info["sfreq"], damaged_spans(raw)
    length, place = raw.n_times / sfreq, axes.get_xaxis_transform()
    for breaks, colour in ((False, _BAD_SPAN), (True, _BREAK)):
        spans = damage.loc[damage["breaks"] == breaks, ["start", "stop"]].to_numpy() / sfreq
        bars = [(start, stop - start) for start, stop in spans]
        axes.broken_barh(bars, (0, 1), transform=place, color=colour, alpha=0.6, linewidth=1)
    # An event outside the recording is drawn at its edge.
    onsets = inspection.onsets.to_numpy(float, na_value=np.nan).clip(0, length)
    heights = rows.map({name: row for row, name in enumerate(names)}).to_numpy(float)
    dropped = inspection.drops["reason"].notna().to_numpy()
    kept_marks = axes.scatter(onsets[~dropped], heights[~dropped], marker="|", color="#1a9641", linewidths=1)
    dropped_marks = axes.scatter(onsets[dropped], heights[dropped], marker="x", color=_DROPPED, zorder=3)
    kept_marks.set_label(f"kept ({(~dropped).sum()})")
    dropped_marks.set_label(f"dropped ({dropped.sum()})")
    axes.set_yticks(range(len(names)), [label(name, 20) for name in names], fontsize=8)
    axes.set(xlim=(-0.01 * length, 1.01 * length), ylim=(max(len(names), 1) - 0.4, -0.6), xlabel="Time (s)")
    axes.set_title("Events" if names else "No events were found", loc="left")
    spans_drawn = [Patch(color=_BREAK, alpha=0.6, label="break"), Patch(color=_BAD_SPAN, label="marked bad")]
    axes.legend(handles=[kept_marks, dropped_marks, *spans_drawn], loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
