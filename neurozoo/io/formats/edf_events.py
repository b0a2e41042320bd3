"""What the annotations of an EDF or BDF file mean, and the events that are kept in a second file."""

import re
from pathlib import Path

import mne

from neurozoo.data.events import SEAM
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.formats.edf_records import (
    Entry,
    annotation_signals,
    read_annotations,
    read_header,
    records_of,
    start_of,
)
from neurozoo.io.formats.timeline import Mark

_SUFFIXES = (".edf", ".bdf", ".rec")
_EVENT_WORD = re.compile(r"(?<![a-z])(?:evts?|events?|annot(?:ation)?s?|markers?|triggers?)(?![a-z])")
_SIGNAL_WORD = re.compile(r"(?<![a-z])(?:data(?:\.[0-9]+)?|raw|[is]?eeg|ecog|psg|signals?)$")

# A word such as "pause" or "start" alone may be a label of the experiment, so the recorder must be named.
_RECORDER = r"(?:rec|recording|acquisition)"
_STOPS = re.compile(
    rf"{_RECORDER} (?:paused?|stop(?:s|ped)?|end(?:s|ed)?|suspended)|(?:pause|stop|end)(?: of)? {_RECORDER}"
    r"|start impedance",
    re.IGNORECASE,
)
_STARTS = re.compile(
    rf"{_RECORDER} (?:resume[ds]?|(?:re)?start(?:s|ed)?|continued)|(?:resume|start)(?: of)? {_RECORDER}"
    r"|stop impedance|(?:segment: )?rec start .*|segment: .*",
    re.IGNORECASE,
)


def holds_only_events(path: Path) -> bool:
    """Whether this is an EDF or BDF file with annotations and no signal, such as Neuracle's `evt.bdf`."""
    if path.suffix.lower() not in _SUFFIXES:
        return False
    try:
        _, fields = read_header(path)
    except (ValueError, OSError):
        return False
    annotations = annotation_signals(fields)
    signals = [name for place, name in enumerate(fields["name"]) if place not in annotations]
    # Neuracle adds one empty signal.
    is_empty = [path.stem.lower() == "evt" or b"empty" in name.lower() for name in signals]
    return bool(annotations) and len(signals) <= 1 and all(is_empty)


def _start_together(path: Path, events: Path) -> bool:
    return holds_only_events(events) and start_of(read_header(path)[0]) == start_of(read_header(events)[0])


def _event_files(path: Path) -> list[Path]:
    """The files of events that belong to this recording: by their names, or since the folder has no other."""

    def letters(stem: str) -> str:
        return re.sub(r"[\W_]", "", stem)

    others = sorted(
        file
        for file in path.parent.iterdir()
        if file.suffix.lower() in _SUFFIXES and file.name.lower() != path.name.lower() and file.name[0] != "."
    )
    stems = {letters(path.stem.lower()), letters(_SIGNAL_WORD.sub("", path.stem.lower()))}
    files = []
    for file in others:
        stem = letters(_EVENT_WORD.sub("", file.stem.lower()))
        if stem in stems or (len(others) == 1 and (not stem or _start_together(path, file))):
            if holds_only_events(file):
                files.append(file)
            elif file.name.lower() == "evt.bdf":
                warn(f"{file} should hold the events of {path.name}, but it is damaged or has no annotations.")
        elif len(others) == 1 and holds_only_events(file):
            warn(
                f"{file} holds events, which are not used. If they belong to {path.name}, call the file "
                f"{path.stem}_events{file.suffix}."
            )
    return files


def events_beside(
    path: Path, general: bytes, span: tuple[float, float], known: list[Entry]
) -> tuple[list[Path], list[Entry]]:
    """The files of events beside a recording, and those of their annotations that are not `known` already.

    Onsets and `span`, the recording's first and last time, count from the start time in its header `general`.
    """
    files = _event_files(path)
    entries: list[Entry] = []
    for file in files:
        seen = {(round(onset, 3), text) for onset, _, text in known + entries}
        try:
            file_general, fields = read_header(file)
            _, file_entries = read_annotations(records_of(file, file_general, fields), fields)
        except ValueError as error:
            raise NeurozooError(f"{file} holds the events of {path.name}, but cannot be read: {error}.") from None
        start, file_start = start_of(general), start_of(file_general)
        shift = (file_start - start).total_seconds() if start and file_start else 0
        moved = [(onset + shift, duration, text) for onset, duration, text in file_entries]
        if moved and not any(span[0] <= onset <= span[1] for onset, *_ in moved):
            warn(
                f"{file} is not used, since none of its events lies within {path.name}. By their headers, the two "
                f"files start at {file_start} and {start}."
            )
            continue
        decided("events", f"{len(moved)} annotations are read from {file.name}.")
        if shift:
            decided("events", f"{file.name} starts {shift:+g} s from the signal, so its events are moved by that.")
        entries += [entry for entry in moved if (round(entry[0], 3), entry[2]) not in seen]
    return files, entries


def _split_recorder_notes(notes: list[Mark], length: float, sfreq: float) -> tuple[list[Mark], list[Mark]]:
    """The notes that are events, and the breaks that the recorder's notes about itself stand for."""
    events, breaks, seams, texts = [], [], set(), []
    stopped: tuple[float, str] | None = None
    for onset, duration, text in sorted(notes, key=lambda note: note[0]):
        words = " ".join(text.replace("_", " ").split()).rstrip(".")
        stops, starts = _STOPS.fullmatch(words), _STARTS.fullmatch(words)
        if not stops and not starts:
            events.append((onset, duration, text))
            continue
        texts.append(text)
        seams.add(onset)
        if stops:
            stopped = onset, "BAD_impedance" if "impedance" in words.lower() else "BAD_paused"
        resumed = onset if starts else onset + duration
        if stopped and (starts or duration):
            if resumed > stopped[0]:
                breaks.append((stopped[0], resumed - stopped[0], stopped[1]))
                seams.add(resumed)
            stopped = None
    if texts:
        decided("events", f"These notes are about the recorder, and are no events: {listing(dict.fromkeys(texts))}.")
    return events, breaks + [(seam, 0, SEAM) for seam in seams if 1.5 < seam * sfreq < length * sfreq - 1.5]


def annotate(raw: mne.io.BaseRaw, notes: list[Mark], breaks: list[Mark], signals: list[str], path: Path) -> None:
    """Put the file's notes and breaks on `raw`. `signals` names all signals of the file, also those left out."""
    sfreq = raw.info["sfreq"]
    events, noted_breaks = _split_recorder_notes(notes, raw.n_times / sfreq, sfreq)
    gap_edges = {round(edge * sfreq) for onset, duration, _ in breaks for edge in (onset, onset + duration)}
    breaks = breaks + [mark for mark in noted_breaks if mark[2] != SEAM or round(mark[0] * sfreq) not in gap_edges]
    rows: list[tuple[float, float, str, list[str]]] = []
    # `spike@@A1` is about one channel, and one event on several channels is written once for each.
    channels_of: dict[Mark, list[str]] = {}
    for onset, duration, text in events + breaks:
        label, separator, channel = text.rpartition("@@")
        if not (separator and label and channel.strip() in signals):
            rows.append((onset, duration, text, []))
            continue
        if (mark := (onset, duration, label)) not in channels_of:
            rows.append((*mark, channels_of.setdefault(mark, [])))
        if channel.strip() in raw.ch_names:
            channels_of[mark].append(channel.strip())
    if late := sum(onset > raw.n_times / sfreq for onset, *_ in events):
        warn(f"{path}: dropped {late} annotations that lie after the end of the recording.")
    if early := sum(onset + duration < 0 for onset, duration, _ in events):
        warn(f"{path}: dropped {early} annotations that lie before the start of the recording.")
    if rows:
        onsets, durations, texts, channels = zip(*rows, strict=True)
        raw.set_annotations(mne.Annotations(onsets, durations, texts, ch_names=channels), verbose="error")
