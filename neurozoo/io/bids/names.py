"""The names of BIDS files."""

import re
from dataclasses import dataclass
from pathlib import Path

DATATYPES = ("ieeg", "meg", "eeg")
"""The kinds of recording, in the order in which they are preferred."""

_NAME = re.compile(r"((?:[a-z]+-[^_.]+_)*)([A-Za-z]+)((?:\.\w+)*)")


@dataclass(frozen=True)
class FileName:
    """A name such as `sub-01_task-words_ieeg.edf`, taken apart."""

    entities: dict[str, str]
    suffix: str
    extension: str

    def identity(self, *ignored: str) -> frozenset[tuple[str, str]]:
        """The entities in a form that can be compared. An index is a number, so `run-1` equals `run-01`."""
        return frozenset(
            (key, value.lstrip("0") if key in ("run", "split") else value)
            for key, value in self.entities.items()
            if key not in ignored
        )

    @property
    def is_recording(self) -> bool:
        return "sub" in self.entities and self.suffix in DATATYPES

    @property
    def is_later_part(self) -> bool:
        """Whether the file continues a recording that was saved in several parts."""
        return self.entities.get("split", "").lstrip("0") not in ("", "1")


def file_name(path: Path) -> FileName:
    """The parts of a file's name. They are empty if it is no BIDS name."""
    match = _NAME.fullmatch(path.name)
    if match is None:
        return FileName({}, "", "")
    return FileName(dict(re.findall(r"([a-z]+)-([^_]+)_", match[1])), match[2], match[3].lower())
