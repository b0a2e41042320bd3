"""Anyone's own recordings as a data set: a BIDS root, or patterns of file names."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from unicodedata import normalize

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_list, as_text, distinct, natural_key
from neurozoo.data.trials import Trials
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.bids import find_recordings, of_one_datatype, with_events
from neurozoo.io.companions import whole_recordings
from neurozoo.io.reading import Reading, read_trials
from neurozoo.settings import Json, lists_keywords

Fields = dict[str, str]
_FIELD = re.compile(r"\{(\w+)\}")


def _select_recordings(recordings: Mapping[Path, Fields], wanted: Mapping[str, object]) -> dict[Path, Fields]:
    """The recordings whose fields have one of the wanted values, in natural order."""
    for field, values in wanted.items():
        present = distinct(fields.get(field) for fields in recordings.values())
        texts = [str(as_text(value)) for value in as_list(values)]
        texts = [text if text in present else text.removeprefix("sub-") for text in texts]
        for text in texts:
            if text not in present:
                raise unknown(field, text, present)
        recordings = {path: fields for path, fields in recordings.items() if not texts or fields.get(field) in texts}
    return dict(sorted(recordings.items(), key=lambda item: natural_key(str(item[0]))))


def _join_by_subject(parts: Iterable[tuple[Fields, Trials]]) -> Cohort:
    """Each subject's recordings joined, with the fields of their names as columns."""
    subjects = defaultdict(list)
    for fields, trials in parts:
        columns = {name: value for name, value in fields.items() if name != "subject" and name not in trials.table}
        trials.table = trials.table.assign(**columns)
        subjects[fields["subject"]].append(trials)
    return Cohort({subject: Trials.concatenate(subjects[subject]) for subject in distinct(subjects)})


@register_dataset("bids", options=Reading)
@lists_keywords(Reading)
def bids(
    root: Path,
    subjects: list[str] | None = None,
    session: str | list[str] | None = None,
    task: str | list[str] | None = None,
    acquisition: str | list[str] | None = None,
    audio: str | None = None,
    datatype: str | None = None,
    **options: Any,
) -> Cohort:
    """Your own iEEG, EEG or MEG in BIDS. Takes the options of read_trials.

    Args:
        root: The BIDS folder, which holds the `sub-` folders.
        subjects: The ids of the subjects to read, with or without `sub-`. By default, all.
        session: The session to read, or a list of them. By default, all.
        task: The task to read, or a list of them. By default, all.
        acquisition: The acquisition to read, or a list of them. By default, all.
        audio: The channel or NWB series of each recording that holds the sound, or the pattern of its sound file,
            such as `sub-{subject}/ieeg/*_run-{run}_*.wav`.
        datatype: The kind of recording to read: `ieeg`, `meg` or `eeg`. By default, the first of these that a subject
            has.
        **options: The keyword arguments that are listed below.
    """
    wanted = {"subject": subjects, "session": session, "task": task, "acquisition": acquisition}
    recordings = _select_recordings(find_recordings(root), wanted)
    if not options.get("every") and options.get("events") is None:
        recordings = with_events(recordings)
    recordings = of_one_datatype(recordings, datatype)
    is_pattern = "{" in (audio or "")
    sounds = {
        path: _companion_file(root, audio, fields, path) if is_pattern else audio for path, fields in recordings.items()
    }
    return _join_by_subject(
        (fields, read_trials(path, audio=sounds[path], cache=True, **options)) for path, fields in recordings.items()
    )


def _matching_files(root: Path, pattern: str) -> dict[Path, Fields]:
    """The files that fit a pattern, in which `*` and each `{field}` stand for part of one name.

    macOS often stores é as e and an accent, so names are compared in the composed form, which is how people type them.
    """
    whole = Path(normalize("NFC", pattern)).expanduser()
    if whole.is_absolute():
        base, pattern = Path(whole.anchor), whole.relative_to(whole.anchor).as_posix()
    else:
        base, pattern = root, whole.as_posix()
    expression, wildcard, seen = "", "", set()
    for piece in re.split(r"(\{\w+\}|\*+)", pattern):
        field = _FIELD.fullmatch(piece)
        if field:
            expression += f"(?P={field[1]})" if field[1] in seen else f"(?P<{field[1]}>[^/]+?)"
            seen.add(field[1])
        else:
            expression += "[^/]*" if piece.startswith("*") else re.escape(piece)
        wildcard += "*" if field or piece.startswith("*") else glob.escape(piece)
    wildcard = re.sub(r"[^\x00-\x7f]", "*", wildcard)
    paths = (path for path in base.glob(re.sub(r"\*+", "*", wildcard)) if not path.name.startswith((".", "~$")))
    matches = {path: re.fullmatch(expression, normalize("NFC", path.relative_to(base).as_posix())) for path in paths}
    return {path: match.groupdict() for path, match in matches.items() if match}


def _matching_recordings(root: Path, pattern: str) -> dict[Path, Fields]:
    """A recording that is stored in several files counts once, however many of them fit."""
    files = _matching_files(root, pattern)
    return {path: files[path] for path in whole_recordings(files)}


def _companion_file(root: Path, pattern: str | None, fields: Fields, recording: Path) -> str | None:
    """The events, electrodes or audio file that goes with a recording. A bare name is taken to be a channel."""
    if pattern is None or not re.search(r"[./{*]", pattern):
        return pattern
    if unknown_fields := set(_FIELD.findall(pattern)) - fields.keys():
        raise NeurozooError(f"{pattern!r} uses {listing(unknown_fields)}, which the recording's pattern does not have.")
    filled = _FIELD.sub(lambda match: fields[match[1]], pattern)
    candidates = [
        path for path, file_fields in _matching_files(root, pattern).items() if file_fields.items() <= fields.items()
    ]
    if len(candidates) != 1:
        raise NeurozooError(f"{recording} needs one file {root / filled}, and there are {len(candidates)}.")
    return str(candidates[0])


@register_dataset("files", options=Reading)
@lists_keywords(Reading)
def files(
    recording: str,
    root: Path = Path(),
    events: str | None = None,
    electrodes: str | None = None,
    audio: str | None = None,
    unlabelled: str | None = None,
    subjects: list[str] | None = None,
    **options: Any,
) -> Cohort:
    """Your own files, by patterns such as {subject}/run{run}.edf. Takes the options of read_trials.

    In a pattern, `*` and each `{field}` stand for a part of one file or folder name. A subject's recordings are
    joined, and every field but `{subject}` becomes a column of the table.

    Args:
        recording: The pattern of the recordings. It needs `{subject}` if it fits more than one file.
        root: The folder at which the patterns start.
        events: The pattern of each recording's events file, or the name of a trigger channel.
        electrodes: The pattern of each recording's electrode table.
        audio: The pattern of each recording's sound file, or the name of a microphone channel.
        unlabelled: The pattern of further recordings without events, for pre-training. They are cut into windows as
            long as the subject's trials.
        subjects: The ids of the subjects to read. By default, all.
        **options: The keyword arguments that are listed below.
    """
    recordings = _matching_recordings(root, recording) if Path(recording).name else {}
    if not recordings:
        raise NeurozooError(f"No file fits {root / recording}.")
    if "{subject}" not in recording:
        if len(recordings) > 1:
            raise NeurozooError(
                f"{recording!r} fits {len(recordings)} files. Mark the subject's place in it with {{subject}}."
            )
        recordings = {path: fields | {"subject": path.stem} for path, fields in recordings.items()}
    if isinstance(options.get("regions"), str):
        options["regions"] = root / Path(options["regions"]).expanduser()
    patterns = {"events": events, "electrodes": electrodes, "audio": audio}
    # Every file is found before the first is read.
    companions: dict[Path, dict[str, Any]] = {
        path: {kind: _companion_file(root, pattern, fields, path) for kind, pattern in patterns.items()}
        for path, fields in _select_recordings(recordings, {"subject": subjects}).items()
    }
    parts = [
        (recordings[path], read_trials(path, cache=True, **companion_files, **options))
        for path, companion_files in companions.items()
    ]
    unlabelled_recordings = _matching_recordings(root, unlabelled) if unlabelled else {}
    for path, fields in unlabelled_recordings.items():
        if "subject" not in fields or path in recordings:
            raise NeurozooError(
                f"'unlabelled' needs {{subject}} in its pattern, and must fit other files than 'recording' does; "
                f"it fits {path}."
            )
        subject = fields["subject"]
        labelled_path = next((other for other in companions if recordings[other]["subject"] == subject), None)
        if labelled_path is None:
            continue
        # The windows are cut like the subject's labelled trials, so that the two can be joined.
        labelled = next(trials for part_fields, trials in parts if part_fields["subject"] == subject)
        seconds = labelled.n_times / labelled.sfreq
        window = (labelled.tmin, labelled.tmin + seconds)
        cutting: Json = options | {"window": window, "every": seconds, "where": {}, "pad_to": None, "ragged": False}
        electrode_table = companions[labelled_path]["electrodes"]
        parts.append((fields, read_trials(path, electrodes=electrode_table, cache=True, **cutting)))
    return _join_by_subject(parts)
