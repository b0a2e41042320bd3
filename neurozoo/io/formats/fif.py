"""FIF files, which can be split into parts."""

import html
import re
from pathlib import Path

import mne
import numpy as np
from mne._fiff.open import fiff_open
from mne._fiff.tag import read_tag
from mne._fiff.tree import dir_tree_find
from mne.io.constants import FIFF

from neurozoo.data.events import SEAM
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.epochs.fif import later_epoch_parts
from neurozoo.io.lazy import Recording


def is_fif(path: Path) -> bool:
    return path.name.lower().endswith((".fif", ".fif.gz"))


def later_parts(path: Path) -> list[Path]:
    """The files in which a split FIF recording continues. Any other file, and an unreadable one, has none."""
    if not is_fif(path):
        return []
    try:
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes", on_split_missing="ignore", verbose="error")
    except Exception:  # it may hold epochs; otherwise the cause is reported when it is opened as a recording
        return later_epoch_parts(path)
    return [path.parent / Path(part).name for part in raw.filenames[1:]]


def read_fif(path: Path) -> Recording:
    try:
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")
    except ValueError as error:
        if missing := re.search("next file (.*) does not exist", str(error)):
            raise NeurozooError(
                f"{path} is split into parts, and the part {Path(missing[1]).name} is missing. Put it into the same "
                "folder under that name: each part names the next one, so parts cannot be renamed."
            ) from None
        raise
    if raw.first_samp:
        _check_first_part(path)
    if (last := Path(raw.filenames[-1])).suffix != ".gz" and not _is_closed(last):
        warn(f"{last} stops without the end of a FIF file, so the copy may be incomplete.")
    _check_joins(raw, path)
    if escaped := {text for text in raw.annotations.description if re.search("&#[0-9]+;", text)}:
        # MNE writes what is not Latin-1 into a FIF file in that form, and does not read it back.
        raw.annotations.rename({text: html.unescape(text) for text in escaped}, verbose="error")
    filtered = any(step.get("max_info", {}).get("sss_info") for step in raw.info["proc_history"])
    if raw.info.get("maxshield") and not filtered:
        warn(
            f"{path} was recorded with active shielding (MaxShield), and has not been Maxwell filtered. Its signals "
            "may be distorted. Apply MaxFilter or mne.preprocessing.maxwell_filter first."
        )
    if raw.first_samp:
        decided(
            "events",
            f"The first sample of {path.name} was taken {raw.first_time:g} s after the acquisition began. Onsets count "
            "from that sample, whereas the sample numbers of MNE's events count from the start of the acquisition.",
        )
    return Recording(raw, files=[Path(part) for part in raw.filenames])


def _is_closed(path: Path) -> bool:
    """MNE reads a file that stops between two buffers as if the recording had ended there."""
    file, _, directory = fiff_open(path, verbose="error")
    file.close()
    kinds = [entry.kind for entry in directory]
    return FIFF.FIFF_BLOCK_END in kinds[len(kinds) - kinds[::-1].index(FIFF.FIFF_DATA_BUFFER) :]


def _previous_part(path: Path) -> Path | None:
    file, tree, _ = fiff_open(path, verbose="error")
    with file:
        for node in dir_tree_find(tree, FIFF.FIFFB_REF):
            tags = {entry.kind: read_tag(file, entry.pos).data for entry in node["directory"] or []}
            if np.all(tags.get(FIFF.FIFF_REF_ROLE) == FIFF.FIFFV_ROLE_PREV_FILE) and FIFF.FIFF_REF_FILE_NAME in tags:
                return path.parent / re.split(r"[/\\]", tags[FIFF.FIFF_REF_FILE_NAME])[-1]
    return None


def _check_first_part(path: Path) -> None:
    previous = _previous_part(path)
    if previous is None:
        return
    # The name of the previous part is not always its final one, so the parts' links forward decide.
    earlier = {file: parts for file in sorted(path.parent.iterdir()) if path in (parts := later_parts(file))}
    if earlier:
        first = max(earlier, key=lambda file: len(earlier[file]))
        raise NeurozooError(f"{path} is a later part of a split recording. Open {first.name}, which reads all parts.")
    warn(
        f"{path} is a later part of a split recording, and the part before it, {previous.name}, is missing or does "
        "not lead to it. Onsets count from the first sample of this part."
    )


def _check_joins(raw: mne.io.BaseRaw, path: Path) -> None:
    """MNE joins the parts without asking whether one starts where the last one ended."""
    names = [Path(part).name for part in raw.filenames]
    if len(names) > 1:
        decided("format", f"The recording is split into {len(names)} files, which are read as one: {listing(names)}.")
    starts = raw.first_samp + np.cumsum(raw._raw_lengths)
    for part in np.flatnonzero(raw._first_samps[1:] != raw._last_samps[:-1] + 1):
        warn(
            f"{path}: the part {names[part + 1]} does not start where {names[part]} ends. It may belong to another "
            "recording, and the events after the join may be at wrong times."
        )
        raw.annotations.append(starts[part] / raw.info["sfreq"], 0, SEAM)
