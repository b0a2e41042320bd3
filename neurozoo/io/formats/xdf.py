"""XDF, as Lab Streaming Layer's recorder writes it: one stream is the signal, and others give events and sound."""

import re
from pathlib import Path

import numpy as np

from neurozoo.data.channel_names import auxiliary_types
from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.decisions import decided
from neurozoo.io.formats.timeline import Rows, Timeline, timeline_of
from neurozoo.io.formats.voltage_units import volts_per_unit
from neurozoo.io.formats.xdf_chunks import Stream, read_streams
from neurozoo.io.lazy import LazyRaw, Recording

# What the type of a stream or of a channel says, as an MNE channel type. The first match counts.
_TYPES = {
    "stim": r"marker|event|trig|stim|^trg|^ttl|^status",
    "misc": r"gaze|eye|pupil|audio|sound|^mic|video|mocap|motion|position|orient|^acc|gyro|^imu|^aux|misc|imped|quality"
    r"|count|time|index|batt|^resp|^gsr|^eda|^ppg|^temp|nirs|control|keyboard|mouse|^ref$",
    "eog": r"eog",
    "ecg": r"e[ck]g",
    "emg": r"emg",
    "seeg": r"^seeg|depth",
    "ecog": r"ecog",
    "dbs": r"^dbs",
    "eeg": r"eeg|^lfp|^exg",
}
_BRAIN_TYPES = ("eeg", "seeg", "ecog", "dbs")


def _type_of(text: str) -> str | None:
    return next((kind for kind, form in _TYPES.items() if re.search(form, text.strip(), re.IGNORECASE)), None)


def _holds_markers(stream: Stream) -> bool:
    kind = _type_of(stream.fact("type")) or _type_of(stream.name)
    if stream.holds_text:
        return kind == "stim" or not stream.nominal_rate
    return kind == "stim" or (kind is None and not stream.nominal_rate and stream.values.shape[1] == 1)


def _brain_stream(path: Path, streams: list[Stream], variable: str | None) -> Stream:
    signals = {stream.name: stream for stream in streams if not stream.holds_text and len(stream.stamps) > 1}
    if variable in signals:
        return signals[variable]
    if variable in [stream.name for stream in streams]:
        raise NeurozooError(f"{path}: the stream {variable!r} holds no signal. These do: {listing(signals) or 'none'}.")
    if variable is not None:
        raise NeurozooError(f"{path}: {unknown('stream', variable, signals)}")
    kinds = {stream.name: _type_of(stream.fact("type")) or _type_of(stream.name) for stream in streams}
    candidates = [name for name in signals if kinds[name] in _BRAIN_TYPES]
    if not any(kind in _BRAIN_TYPES for kind in kinds.values()):
        candidates = [name for name, stream in signals.items() if kinds[name] is None and stream.nominal_rate]
    if len(candidates) != 1:
        contents = listing(f"{stream.name} ({stream.fact('type')}, {len(stream.stamps)} samples)" for stream in streams)
        raise NeurozooError(
            f"{path} has {'several streams' if candidates else 'no stream'} of brain signals. It holds "
            f"{contents or 'nothing'}. Name the stream to read as 'variable'."
        )
    decided("signal", f"The signal is the stream {candidates[0]}. Set 'variable' to read another stream.")
    return signals[candidates[0]]


def _channels(stream: Stream, source: str) -> tuple[list[str], list[str], np.ndarray]:
    """The name and type of each channel, and the factor that gives volts."""
    count, described = stream.values.shape[1], stream.header.findall("desc/channels/channel")
    if described and len(described) != count:
        warn(f"{source} has {count} channels but describes {len(described)}, so its channels are only numbered.")
    usual_type = _type_of(stream.fact("type"))
    stated = [{item.tag: (item.text or "").strip() for item in channel} for channel in described]
    stated = stated if len(stated) == count else [{}] * count
    names = [facts.get("label") or facts.get("name") or f"ch{number}" for number, facts in enumerate(stated, 1)]
    types, gains, assumed = [], [], []
    for name, facts, guess in zip(names, stated, auxiliary_types(names), strict=True):
        unit = facts.get("unit", "")
        kind = _type_of(facts.get("type", "")) or (usual_type if usual_type in _BRAIN_TYPES else "eeg")
        if kind == "eeg":  # many programs call every channel EEG
            kind = guess or kind
        gain = 1.0 if kind == "stim" else volts_per_unit(unit)
        if gain is None and kind != "misc" and unit.lower() in ("", "none", "unknown", "n/a"):
            gain = 1e-6
            assumed.append(name)
        types.append(kind)
        gains.append(gain or 1.0)
    if assumed:
        decided("signal", f"These channels state no unit, and are read as microvolts: {listing(assumed)}.")
    return names, types, np.array(gains)


def _sampling_rate(stream: Stream, timeline: Timeline, source: str) -> float:
    """The nominal rate, which all runs share, unless the time stamps show that it is wrong."""
    nominal, effective = stream.nominal_rate, timeline.rate
    if abs(effective - nominal) > 0.01 * nominal:
        stated = f"a rate of {nominal:g} Hz" if nominal else "no regular rate"
        warn(f"{source} states {stated}, but its time stamps give {effective:g} Hz, which is used.")
        return effective
    if (drift := abs(effective - nominal) / nominal * timeline.n_times) > 0.5:
        decided(
            "signal",
            f"The stated rate of {nominal:g} Hz is used, though the time stamps give {effective:.4f} Hz. Markers are "
            f"placed by the time stamps. Times from another clock may be off by up to {drift / nominal:.3f} s.",
        )
    return nominal


def _markers(stream: Stream) -> list[tuple[float, str]]:
    """The time and text of each marker. A stream with a regular rate has a marker where its value changes."""
    values, kept = stream.values, np.arange(len(stream.stamps))
    if stream.nominal_rate and len(kept) > 1 and np.median(np.diff(stream.stamps)) < 2 / stream.nominal_rate:
        kept = np.flatnonzero(np.r_[True, (values[1:] != values[:-1]).any(axis=1)])
        if not stream.holds_text:
            levels, counts = np.unique(values, axis=0, return_counts=True)
            resting = levels[counts.argmax()] if counts.max() > 0.8 * len(values) else 0
            kept = kept[(values[kept] != resting).any(axis=1)]
    spell = (lambda text: text.strip("\0 \t\r\n")) if stream.holds_text else _spelled_number
    texts = ("/".join(filter(None, map(spell, values[sample]))) for sample in kept)
    return [(stamp, text) for stamp, text in zip(stream.stamps[kept], texts, strict=True) if text]


def _spelled_number(number: np.number) -> str:
    return "" if np.isnan(number) else str(number).removesuffix(".0")


def _add_markers(raw: LazyRaw, timeline: Timeline, brain: Stream, streams: list[Stream], path: Path) -> None:
    sfreq, rows, first_stream_with = raw.info["sfreq"], [], dict[tuple[int, str], str]()
    for stream in streams:
        if not (markers := _markers(stream)):
            continue
        if stream.fact("hostname") != brain.fact("hostname") and not (stream.synchronised and brain.synchronised):
            warn(
                f"{path}: the streams {stream.name} and {brain.name} come from two computers, and the file lacks their "
                "clock offsets. The markers may be at the wrong times."
            )
        onsets = timeline.seconds(np.array([stamp for stamp, _ in markers]), sfreq)
        # A marker that two streams carry is one event.
        rows += [
            (onset, text, {"state": stream.name, "value": text})
            for onset, (_, text) in zip(onsets, markers, strict=True)
            if first_stream_with.setdefault((round(onset * sfreq), text), stream.name) == stream.name
        ]
        decided("events", f"The stream {stream.name} has {len(markers)} markers. Name it as 'events' to use it alone.")
    if rows:
        # Unlike `set_annotations`, this keeps markers outside the signal, so that their trials are counted as dropped.
        times, texts, extras = map(list, zip(*rows, strict=True))
        raw.annotations.append(times, np.zeros(len(rows)), texts, extras=extras)


def _rows_of(stream: Stream) -> Rows:
    values = stream.values
    return lambda start, stop: np.asarray(values[start:stop])


def read_xdf(path: Path, variable: str | None, encoding: str | None = None) -> Recording:
    """Open the brain signal of an XDF file, with the markers of all its streams and its sound.

    Args:
        path: The file, which may be compressed with gzip.
        variable: The name of the stream that holds the signal. None takes the only stream of brain signals.
        encoding: The encoding of names and markers. None detects it.

    Returns:
        The recording, with a gap wherever samples were lost.
    """
    streams = read_streams(path, encoding)
    brain = _brain_stream(path, streams, variable)
    source, stamps = f"{path} ({brain.name})", brain.stamps
    if len(stamps) > 2 and abs(stamps[-1] - stamps[-2]) > 1 > abs(stamps[-2] - stamps[-3]):
        stamps = stamps[:-1]  # a stream that is closed during the recording can leave one sample with a wild stamp
    timeline = timeline_of(stamps, source)
    sfreq = _sampling_rate(brain, timeline, source)
    names, types, gains = _channels(brain, source)
    rows = timeline.on_grid(_rows_of(brain))
    raw = LazyRaw(
        lambda picks, start, stop: (rows(start, stop)[:, picks] * gains[picks]).T,
        names,
        types,
        sfreq,
        timeline.n_times,
        path,
    )
    if breaks := timeline.breaks(sfreq):
        raw.annotations.append(*zip(*breaks, strict=True))
    others = [stream for stream in streams if stream is not brain and len(stream.stamps)]
    marker_streams = [stream for stream in others if _holds_markers(stream)]
    _add_markers(raw, timeline, brain, marker_streams, path)
    sounds = {
        stream.name: timeline.sound(_rows_of(stream), stream.stamps, sfreq, f"{path} ({stream.name})")
        for stream in others
        if stream not in marker_streams
        and not stream.holds_text
        and re.search("audio|sound|^mic", stream.fact("type") or stream.name, re.IGNORECASE)
    }
    if sounds:
        decided("signal", f"These streams hold sound, and can be named as 'audio': {listing(sounds)}.")
    used = {brain.name, *sounds, *(stream.name for stream in marker_streams)}
    if unused := [stream.name for stream in streams if stream.name not in used]:
        decided("signal", f"These streams are empty or hold other signals, and are left out: {listing(unused)}.")
    return Recording(raw, sounds=sounds)
