"""Which of the files in a folder belong to one recording."""

import re
from collections.abc import Iterable
from pathlib import Path

from neurozoo.io.formats.bci2000 import is_bci2000
from neurozoo.io.formats.edf_events import holds_only_events
from neurozoo.io.formats.fif import later_parts

# A data file, and the header through which it is opened.
_HEADERS = {".eeg": (".vhdr",), ".vmrk": (".vhdr",), ".dat": (".lay", ".vhdr"), ".fdt": (".set",)}
_COMPANION_SUFFIXES = (".vmrk", ".21e", ".pnt", ".log", ".fdt", ".evt", ".mrk", ".11d", ".cmt", ".cn2")
# The names under which MNE saves events and annotations, and the name that BIDS gives to a table of events.
_EVENTS_ENDING = r"[-_](?:eve|annot)\.fif(?:\.gz)?|[-_]eve\.txt|\.eve|[-_]events\.[ct]sv"


def header_of(path: Path) -> Path:
    """The file through which this one is opened, which is usually itself."""
    if path.suffix.lower() == ".dat" and is_bci2000(path):
        return path
    headers = (
        path.with_suffix(case(suffix)) for suffix in _HEADERS.get(path.suffix.lower(), ()) for case in (str, str.upper)
    )
    return next((header for header in headers if header.exists()), path)


def companion_files(path: Path) -> list[Path]:
    """The files with markers, names or samples that a reader opens together with this one."""
    return [
        file for file in path.parent.iterdir() if file.stem == path.stem and file.suffix.lower() in _COMPANION_SUFFIXES
    ]


def events_files(path: Path) -> list[Path]:
    """The files of events that are named after this recording, such as `s01-eve.fif` beside `s01_raw.fif`."""
    stem = Path(path.name.removesuffix(".gz")).stem
    stems = "|".join(map(re.escape, {stem, re.sub(r"[-_](raw|meg|i?eeg)$", "", stem)}))
    named = re.compile(rf"(?:{stems})(?:{_EVENTS_ENDING})", re.IGNORECASE)
    return sorted(file for file in path.parent.iterdir() if named.fullmatch(file.name))


def whole_recordings(paths: Iterable[Path]) -> list[Path]:
    """One of these paths for each recording: without its later parts, its data files and its files of events."""
    paths = list(paths)
    parts: set[Path] = set()
    for path in paths:
        if ((header := header_of(path)) != path and header in paths) or (len(paths) > 1 and holds_only_events(path)):
            parts.add(path.resolve())
        elif path.suffix.lower() not in _COMPANION_SUFFIXES:
            files = [*later_parts(path), *companion_files(path), *events_files(path)]
            parts |= {file.resolve() for file in files if file != path}
    return [path for path in paths if path.resolve() not in parts]
