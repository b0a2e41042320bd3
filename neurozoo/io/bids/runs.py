"""Finding the runs of a BIDS data set, each one once."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from neurozoo.errors import NeurozooError, listing, unknown, warn
from neurozoo.io.bids.names import DATATYPES, file_name
from neurozoo.io.bids.sidecars import has_event_rows
from neurozoo.io.decisions import decided

Runs = dict[Path, dict[str, str]]
"""Each recording with its entities, under their long names such as `subject`."""

# Of two formats of one run, the earlier is read. EDF has the fewest bits, and a 4D recording is a folder without
# an extension. The formats after that one are not allowed in BIDS, but data sets have them.
_EXTENSIONS = (
    *(".fif", ".ds", ".con", ".sqd", ".vhdr", ".bdf", ".set", ".edf", ".nwb", ".mefd", ".kdf", ".raw", ""),
    *(".fif.gz", ".mff", ".cnt", ".gdf", ".xdf", ".lay"),
)
_LONG_NAMES = {
    "sub": "subject",
    "ses": "session",
    "acq": "acquisition",
    "proc": "processing",
    "rec": "recording",
    "desc": "description",
}
_COPY_ENTITIES = ("proc", "desc", "space")


def is_bids_root(path: Path) -> bool:
    return path.is_dir() and any(folder.is_dir() for folder in path.glob("sub-*"))


def find_recordings(root: Path) -> Runs:
    """Each run of a person under a root. Only `sub-` folders are searched, not `derivatives` and the like."""
    copies = defaultdict(list)
    folders = [
        folder
        for datatype in DATATYPES
        for above in ("sub-*", "sub-*/ses-*")
        for folder in root.glob(f"{above}/{datatype}")
    ]
    for path in sorted(path for folder in folders if folder.is_dir() for path in folder.iterdir()):
        name = file_name(path)
        if not name.is_recording or name.extension not in _EXTENSIONS:
            continue
        if name.entities.get("acq") in ("calibration", "crosstalk"):
            continue
        if _is_empty_room(path):
            decided("BIDS", f"{path.name} is left out, because it is a recording of the empty room.")
            continue
        # A FIF file in several parts is opened by its first.
        ignored = (*_COPY_ENTITIES, "split") if name.extension.startswith(".fif") else _COPY_ENTITIES
        copies[name.suffix, name.identity(*ignored)].append(path)
    if not copies:
        raise NeurozooError(
            f"{root} holds no BIDS recording of a person, such as sub-01/ieeg/sub-01_task-words_ieeg.edf."
        )
    return {path: _fields(path) for path in sorted(map(_best_copy, copies.values()))}


def _fields(path: Path) -> dict[str, str]:
    return {_LONG_NAMES.get(key, key): value for key, value in file_name(path).entities.items()}


def _is_empty_room(path: Path) -> bool:
    """A task called `noise` can also be a real one, such as speech in noise, but then it has events."""
    name = file_name(path)
    if name.entities["sub"].lower() == "emptyroom":
        return True
    task = name.entities.get("task", "").lower()
    return name.suffix == "meg" and (task == "emptyroom" or (task == "noise" and not has_event_rows(path)))


def _best_copy(paths: list[Path]) -> Path:
    """The least processed file of one run."""

    def processing(path: Path) -> list[str]:
        return [value for key, value in file_name(path).entities.items() if key in _COPY_ENTITIES]

    first_parts = [path for path in paths if not file_name(path).is_later_part] or paths[:1]
    best, *others = sorted(
        first_parts, key=lambda path: (len(processing(path)), _EXTENSIONS.index(file_name(path).extension), path)
    )
    if file_name(best).is_later_part and file_name(best).extension.startswith(".fif"):
        raise NeurozooError(f"{best} is a later part of a recording, and its first part (split-01) is missing.")
    if others:
        sentence = (
            f"{best.name} is read, and these copies of the same run are not: {listing(path.name for path in others)}."
        )
        if processing(best) and any(processing(path) != processing(best) for path in others):
            warn(f"{sentence} To read another copy, give a pattern of file names as 'recording'.")
        else:
            decided("BIDS", sentence)
    return best


def of_one_datatype(runs: Mapping[Path, dict[str, str]], datatype: str | None = None) -> Runs:
    """The runs of `datatype`, or else of one datatype for each subject, since EEG and MEG cannot be joined as runs."""
    datatypes = {path: file_name(path).suffix for path in runs}
    if datatype is not None:
        if datatype not in datatypes.values():
            raise unknown("datatype", datatype, sorted(set(datatypes.values())))
        return {path: fields for path, fields in runs.items() if datatypes[path] == datatype}
    by_subject = defaultdict(set)
    for path, fields in runs.items():
        by_subject[fields["subject"]].add(datatypes[path])
    chosen = {subject: min(present, key=DATATYPES.index) for subject, present in by_subject.items()}
    if mixed := [f"{chosen[subject]} of sub-{subject}" for subject in chosen if len(by_subject[subject]) > 1]:
        warn(
            f"Some subjects have several kinds of recording, and only one is read: {listing(mixed)}. Set 'datatype' to "
            "ieeg, meg or eeg to choose."
        )
    return {path: fields for path, fields in runs.items() if datatypes[path] == chosen[fields["subject"]]}


def with_events(runs: Mapping[Path, dict[str, str]]) -> Runs:
    """The runs without those of tasks that have no events, such as rest, if there are other tasks."""
    tasks = {fields.get("task", "") for fields in runs.values()}
    tabled = {fields.get("task", "") for path, fields in runs.items() if has_event_rows(path)}
    resting = {task for task in tasks - tabled if task.lower().startswith("rest")}
    # If no task has a table, the events are in the recordings themselves.
    wanted = tabled or tasks - resting or tasks
    kept = {path: fields for path, fields in runs.items() if fields.get("task", "") in wanted}
    subjects = {fields["subject"] for fields in kept.values()}
    if left_out := {path: fields for path, fields in runs.items() if path not in kept}:
        sentence = (
            f"These runs have no events in an events.tsv, and are left out: {listing(path.name for path in left_out)}."
        )
        if all(fields.get("task") in resting and fields["subject"] in subjects for fields in left_out.values()):
            decided("BIDS", sentence)
        else:
            warn(f"{sentence} To read them, choose their 'task'.")
    return kept
