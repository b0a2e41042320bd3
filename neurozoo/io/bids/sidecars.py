"""Finding the sidecars of a recording by the inheritance principle of BIDS."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from neurozoo.data.events import marks_damage
from neurozoo.errors import NeurozooError, warn
from neurozoo.io.bids.names import FileName, file_name
from neurozoo.io.bids.pointers import check_fetched
from neurozoo.io.channels.electrodes import read_channels
from neurozoo.io.tables import MAX_BYTES
from neurozoo.io.text import read_text
from neurozoo.settings import Json


@dataclass(frozen=True)
class Sidecars:
    """The tables that apply to a recording, and its JSON files merged by kind. `files` lists them all."""

    channels: Path | None = None
    electrodes: Path | None = None
    events: Path | None = None
    settings: Json = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    coordinate_system: Json = field(default_factory=dict)
    event_columns: Json = field(default_factory=dict)

    def number(self, key: str) -> float | None:
        with suppress(ValueError):
            value = float(str(self.settings.get(key)))
            return value if 0 < value < float("inf") else None
        return None

    @cached_property
    def channel_table(self) -> pd.DataFrame | None:
        return read_channels(self.channels) if self.channels else None

    @property
    def channel_names(self) -> list[str] | None:
        return None if self.channel_table is None else list(self.channel_table["name"])


class _Candidates:
    """The files in each folder from the root of the data set down to a recording."""

    def __init__(self, recording: Path) -> None:
        self.recording, self.name = recording, file_name(recording)
        # Links are not followed, since git-annex keeps the content in a folder of its own.
        parents = list(Path(os.path.normpath(recording.absolute())).parents)[:4]
        subject_folder = f"sub-{self.name.entities['sub']}"
        depth = next((place + 2 for place, folder in enumerate(parents[:3]) if folder.name == subject_folder), 1)
        self.levels = [
            {file: file_name(file) for file in sorted(folder.iterdir()) if file.suffix.lower() in (".json", ".tsv")}
            for folder in reversed(parents[:depth])
        ]

    def applicable(self, suffix: str, extension: str, name: FileName | None = None) -> list[Path]:
        """The files whose entities are all among the recording's, from the most general to the most specific."""
        name = name or self.name
        ranked = [
            (depth, len(other.entities), len(other.entities.items() & name.entities.items()), file)
            for depth, level in enumerate(self.levels)
            for file, other in level.items()
            if (other.suffix, other.extension) == (suffix, extension) and other.identity() <= name.identity()
        ]
        ranked.sort()
        if extension == ".tsv" and len(ranked) > 1 and ranked[-1][:3] == ranked[-2][:3]:
            raise NeurozooError(
                f"{ranked[-2][-1]} and {ranked[-1][-1].name} both apply to {self.recording.name}, and BIDS allows only "
                "one in a folder. Remove or rename the other."
            )
        return [file for *_, file in ranked]

    def table(self, suffix: str) -> Path | None:
        return next(reversed(self.applicable(suffix, ".tsv")), None)

    def electrodes(self) -> Path | None:
        """The nearest table. It may come in several spaces, and MNI is the one in which subjects can be compared."""
        ranked = []
        for height, level in enumerate(reversed(self.levels)):
            for file, name in level.items():
                extra = {key for key, _ in name.identity("space") - self.name.identity()}
                # `acq` and `proc` may describe how the electrodes were located, and so be absent from the recording.
                fits = extra <= {"acq", "proc"} - self.name.entities.keys()
                if (name.suffix, name.extension) == ("electrodes", ".tsv") and fits:
                    space = name.entities.get("space", "").lower()
                    specificity = len(name.identity("space"))
                    ranked.append((bool(extra), height, -specificity, "mni" not in space, space == "pixels", file))
        return min(ranked)[-1] if ranked else None

    def coordinate_systems(self, electrodes: Path) -> list[Path]:
        table = file_name(electrodes)
        files = self.applicable("coordsystem", ".json", FileName(self.name.entities | table.entities, "", ""))
        # A file without a space describes a table without one, if there is such a table.
        same_space = [file for file in files if file_name(file).entities.get("space") == table.entities.get("space")]
        return same_space or files


def sidecars_of(path: Path) -> Sidecars:
    """The files that BIDS keeps beside and above a recording. There are none if it does not have a BIDS name."""
    name = file_name(path)
    if not name.is_recording:
        return Sidecars()
    candidates = _Candidates(path)
    channels, events, electrodes = candidates.table("channels"), candidates.table("events"), candidates.electrodes()
    if events and name.is_later_part and "split" not in file_name(events).entities:
        warn(f"{path} is a later part of a recording. {events.name} counts time from the first part, and is not used.")
        events = None
    settings = candidates.applicable(name.suffix, ".json")
    systems = candidates.coordinate_systems(electrodes) if electrodes else []
    columns = candidates.applicable("events", ".json") if events else []
    files = [file for file in (channels, electrodes, events, *settings, *systems, *columns) if file]
    for file in files:
        check_fetched(file)
    return Sidecars(channels, electrodes, events, _merged(settings), files, _units(systems), _units(columns))


def has_event_rows(recording: Path) -> bool:
    """Whether an events.tsv applies to a recording, and lists more than spans of bad signal."""
    table = _Candidates(recording).table("events")
    if table is None:
        return False
    check_fetched(table)
    rows = [line.split("\t") for line in read_text(table, MAX_BYTES).splitlines() if line.strip()]
    return any(set(row) - {"n/a", ""} and not any(map(marks_damage, row[:4])) for row in rows[1:])


def _merged(files: list[Path]) -> Json:
    """The keys of all the files. A later file overrides an earlier one."""
    merged: Json = {}
    for file in files:
        try:
            values = json.loads(read_text(file, MAX_BYTES))
        except (json.JSONDecodeError, RecursionError) as error:
            raise NeurozooError(f"{file} is not valid JSON: {error}.") from None
        if not isinstance(values, dict):
            raise NeurozooError(f"{file} must hold a JSON object, with keys and values between braces.")
        merged |= values
    return merged


def _units(files: list[Path]) -> Json:
    """Files from which only units are taken. These have defaults, so a damaged file does not stop the reading."""
    try:
        return _merged(files)
    except NeurozooError as error:
        warn(f"{error} Any units that it states are not used.")
        return {}
