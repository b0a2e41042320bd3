"""Opening a recording in any format, together with the files beside it."""

import copy
import os
from pathlib import Path
from typing import TypeAlias

import mne

from neurozoo.errors import NeurozooError, listing
from neurozoo.io import bids
from neurozoo.io.channels.kinds import settle_types
from neurozoo.io.companions import companion_files, events_files, header_of
from neurozoo.io.epochs.sources import from_object, read_cut_or_continuous
from neurozoo.io.formats.options import RecordingOptions
from neurozoo.io.formats.readers import read_by_format
from neurozoo.io.lazy import Recording
from neurozoo.settings import lists_keywords

Source: TypeAlias = str | os.PathLike[str] | mne.io.BaseRaw | mne.BaseEpochs


@lists_keywords(RecordingOptions)
def read_recording(path: str | os.PathLike[str], **options: object) -> mne.io.BaseRaw:
    """Open a recording as an MNE Raw.

    Args:
        path: An EDF, BDF, BCI2000, NWB, NumPy or MATLAB file, any other file that MNE reads, or a BIDS folder that
            holds one recording.
        **options: The keyword arguments that are listed below.

    Returns:
        The recording in SI units. Its samples are read from the file only when they are asked for.
    """
    settings = RecordingOptions(**options)
    recording = open_recording(path, settings)
    recording.require_continuous(str(path) if isinstance(path, str | os.PathLike) else "The Epochs object")
    settle_types(recording, settings.types)
    return recording.raw


def open_recording(source: Source, options: RecordingOptions, onset: str | None = None) -> Recording:
    """`onset` is the user's column of onsets, whose unit a BIDS sidecar may state."""
    if isinstance(source, mne.io.BaseRaw):
        # Types and marks are about to change; the samples are not, so loaded ones are shared.
        shared = {id(source._data): source._data} if source.preload else {}
        return Recording(copy.deepcopy(source, shared))
    if not isinstance(source, str | os.PathLike):
        return from_object(source)
    path = _file_to_open(Path(source).expanduser())
    sidecars = bids.sidecars_of(path)
    try:
        recording = read_cut_or_continuous(
            path, options, lambda: read_by_format(path, options, sidecars, sidecars.channel_names)
        )
        _check_complete(recording.raw)
    except NeurozooError:
        raise
    except Exception as error:  # a reader can fail in any way on a damaged file
        cause = (
            f"{error} is missing"
            if isinstance(error, KeyError)
            else " ".join(str(error).split()) or type(error).__name__
        )
        raise NeurozooError(f"{path} cannot be read as a recording: {cause}") from error
    recording.events_beside = [] if sidecars.events else events_files(path)
    recording.files += path.rglob("*") if path.is_dir() else [path]
    recording.files += [*companion_files(path), *(Path(file) for file in recording.raw.filenames if file)]
    bids.apply_sidecars(recording, sidecars, str(path), onset)
    return recording


def _file_to_open(path: Path) -> Path:
    """The file to open: a BIDS root's only recording, or a data file's header."""
    bids.check_fetched(path)
    if not path.exists():
        raise NeurozooError(f"The recording {path} does not exist.")
    if bids.is_bids_root(path):
        recordings = list(bids.find_recordings(path))
        if len(recordings) > 1:
            raise NeurozooError(
                f"{path} holds {len(recordings)} recordings: {listing((file.name for file in recordings), 3)}. "
                "Name one, or load them all as the data set 'bids'."
            )
        return _file_to_open(recordings[0])
    return header_of(path)


def _check_complete(raw: mne.io.BaseRaw) -> None:
    """Samples are read only when needed, so a copy that stopped early would otherwise fail in the midst of the work."""
    if not raw.n_times:
        raise ValueError("it holds no samples")
    try:
        raw.get_data(picks=[0], start=raw.n_times - 1, verbose="error")
    except (ValueError, RuntimeError, IndexError, AssertionError) as error:
        raise ValueError("its last sample cannot be read, so the copy may be incomplete") from error
