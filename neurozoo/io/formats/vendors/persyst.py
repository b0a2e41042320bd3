"""Persyst's .lay and .dat files.

MNE passes over the pauses in [SampleTimes], the length of the header and the numbers in [ChannelMap]. It also fails on
a layout in a legacy code page, or without the patient's details.
"""

from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from neurozoo.data.events import SEAM
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.formats.vendors.companions import named_by
from neurozoo.io.formats.vendors.headers import read_header, sections_of
from neurozoo.io.formats.vendors.marks import Mark, set_marks
from neurozoo.io.formats.vendors.samples import fill_from_frames
from neurozoo.io.lazy import FilledRaw, Recording
from neurozoo.io.text import decode_all

_DTYPES = {"0": "<i2", "7": "<i4"}
_DAY = 86400


def read_persyst(path: Path, encoding: str | None) -> Recording:
    header, encoding = read_header(path, encoding)
    stored = sections_of(header)
    # Of the patient's details only the date of the test is needed.
    stored["patient"] = [line for line in stored["patient"] if line.lower().startswith(b"test")]
    titles = ("fileinfo", "patient", "channelmap", "comments", "sampletimes")
    lines = iter(decode_all([line for title in titles for line in stored[title]], encoding))
    sections = {title: [next(lines) for _ in stored[title]] for title in titles}
    settings = {key.lower(): value for key, value in _pairs(sections["fileinfo"] + sections["patient"])}
    if missing := sorted({"datatype", "samplingrate", "waveformcount", "calibration"} - set(settings)):
        raise NeurozooError(f"{path} is not a Persyst layout: it does not state {listing(missing)}.")
    if settings.get("filetype", "Interleaved").lower() != "interleaved" or settings["datatype"] not in _DTYPES:
        raise NeurozooError(f"{path} does not describe interleaved 16-bit or 32-bit samples. Export it as EDF.")
    if (data := named_by(path, settings.get("file", ""), ".dat")) is None:
        raise NeurozooError(f"{path} cannot be read without its data file {settings.get('file')}, which is missing.")
    sfreq, width, dtype = float(settings["samplingrate"]), int(settings["waveformcount"]), _DTYPES[settings["datatype"]]
    channels = sorted((int(number), name) for name, number in _pairs(sections["channelmap"]))
    if len(channels) != width:
        raise NeurozooError(f"{path} states {width} channels, but its [ChannelMap] names {len(channels)}.")
    address = int(settings.get("headerlength") or 0)
    n_times, rest = divmod(data.stat().st_size - address, width * np.dtype(dtype).itemsize)
    if rest:
        warn(f"{data} ends in the middle of a sample, so the copy may be incomplete.")
    fill = partial(_fill, data, address, dtype, width, float(settings["calibration"]) * 1e-6)
    raw = FilledRaw(fill, [name.upper().split("-REF")[0] for _, name in channels], "eeg", sfreq, n_times, data)
    for form in ("%m/%d/%Y", "%d-%m-%Y", "%Y.%m.%d"):
        with suppress(ValueError):
            began = datetime.strptime(f"{settings.get('testdate')} {settings.get('testtime')}", f"{form} %H:%M:%S")
            raw.set_meas_date(began.replace(tzinfo=UTC))
    comments = [_comment(line, path) for line in sections["comments"]]
    set_marks(raw, [*_joins(sections["sampletimes"], sfreq), *comments], path)
    return Recording(raw, files=[data])


def _pairs(lines: list[str]) -> list[tuple[str, str]]:
    return [(key.strip(), value.strip()) for key, sign, value in (line.partition("=") for line in lines) if sign]


def _fill(
    data: Path, address: int, dtype: str, width: int, volts: float, samples: np.ndarray, picks: np.ndarray, start: int
) -> None:
    fill_from_frames(samples, data, address + start * width * np.dtype(dtype).itemsize, dtype, width, picks, volts)


def _comment(line: str, path: Path) -> Mark:
    try:
        onset, duration, _, _, text = line.split(",", 4)
        return Mark(float(onset), float(duration), text)
    except ValueError:
        raise NeurozooError(f"{path}: the comment {line[:60]!r} has no time. Correct or remove that line.") from None


def _joins(lines: list[str], sfreq: float) -> list[Mark]:
    """Each line gives a sample's time of day. The comments count stored samples, so a pause is given no time."""
    joins = []
    for (first, began), (last, ended) in pairwise(sorted((float(key), float(time)) for key, time in _pairs(lines))):
        stored = (last - first) / sfreq
        jump = (ended - began - stored + _DAY / 2) % _DAY - _DAY / 2
        # The times are rounded, and the computer's clock drifts against the amplifier's.
        if abs(jump) > max(1.5 / sfreq, 0.002) + 1e-4 * stored:
            joins.append(Mark(last / sfreq, 0, SEAM))
    return joins
