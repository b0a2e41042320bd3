"""BIDS: mne-bids finds the recordings and their sidecars, and our own readers read them."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from neurozoo.errors import NeurozooError
from neurozoo.io.tables import MAX_BYTES
from neurozoo.io.text import read_text
from neurozoo.settings import Json

_KINDS = ["ieeg", "eeg", "meg"]
_EXTENSIONS = [".edf", ".bdf", ".vhdr", ".set", ".fif", ".nwb", ".mefd", ".ds", ".con", ".sqd"]


def is_bids_root(path: Path) -> bool:
    return path.is_dir() and any(folder.is_dir() for folder in path.glob("sub-*"))


def find_recordings(root: Path) -> dict[Path, dict[str, str]]:
    """Each recording under a root, with its entities (`subject`, `session`, `task`, `run` and so on)."""
    import mne_bids

    paths = mne_bids.find_matching_paths(
        root, datatypes=_KINDS, suffixes=_KINDS, extensions=_EXTENSIONS, ignore_nosub=True
    )
    # A FIF file in several parts is opened by its first.
    first_parts = (
        path for path in paths if int(path.split or 1) == 1 and path.acquisition not in ("calibration", "crosstalk")
    )
    recordings = {
        Path(path.fpath): {key: value for key, value in path.entities.items() if value} for path in first_parts
    }
    if not recordings:
        raise NeurozooError(f"{root} holds no BIDS recording, such as sub-01/ieeg/sub-01_task-words_ieeg.edf.")
    return dict(sorted(recordings.items()))


@dataclass(frozen=True)
class Sidecars:
    channels: Path | None = None
    electrodes: Path | None = None
    events: Path | None = None
    settings: Json = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)

    def number(self, key: str) -> float | None:
        value = self.settings.get(key)
        return float(value) if isinstance(value, int | float) and value > 0 else None


def sidecars_of(path: Path) -> Sidecars:
    """The files that BIDS keeps beside a recording. There are none if the recording is not in a BIDS folder."""
    match = re.fullmatch(r"sub-[A-Za-z0-9]+_.*_(i?eeg|meg)\..+", path.name)
    if not match or path.absolute().parent.name != match[1]:
        return Sidecars()
    import mne
    import mne_bids

    with mne.use_log_level("error"):
        located = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)

        def sidecar(suffix: str, extension: str) -> Path | None:
            file = located.find_matching_sidecar(suffix, extension, on_error="ignore")
            return Path(file) if file else None

        channels, events, settings = sidecar("channels", ".tsv"), sidecar("events", ".tsv"), sidecar(match[1], ".json")
    # One table serves every task. It may come in several spaces, and MNI is the one in which subjects can be compared.
    spaces = [table for table in path.parent.glob("*_electrodes.tsv") if _describes_recording(table, path)]
    electrodes = min(spaces, key=lambda table: ("mni" not in table.name.lower(), table.name), default=None)
    try:
        values = json.loads(read_text(settings, MAX_BYTES)) if settings else {}
    except json.JSONDecodeError as error:
        raise NeurozooError(f"{settings} is not valid JSON: {error}.") from None
    return Sidecars(
        channels, electrodes, events, values, [file for file in (channels, electrodes, events, settings) if file]
    )


def _describes_recording(table: Path, recording: Path) -> bool:
    table_entities, recording_entities = (
        dict(re.findall(r"([a-z]+)-([A-Za-z0-9]+)", path.name)) for path in (table, recording)
    )
    return all(recording_entities.get(key, value) == value for key, value in table_entities.items() if key != "space")
