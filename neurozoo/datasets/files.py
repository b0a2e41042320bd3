"""Anyone's own recordings as a data set: a BIDS root, or patterns of file names."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_list, as_text, distinct, natural_key
from neurozoo.data.trials import Trials
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.bids import find_recordings
from neurozoo.io.reading import Reading, read_trials

Fields = dict[str, str]
_FIELD = re.compile(r"\{(\w+)\}")


def _chosen(found: Mapping[Path, Fields], wanted: Mapping[str, Any]) -> dict[Path, Fields]:
    for field, values in wanted.items():
        present = distinct(fields.get(field) for fields in found.values())
        texts = [str(as_text(value)) for value in as_list(values)]
        texts = [text if text in present else text.removeprefix("sub-") for text in texts]
        for text in texts:
            if text not in present:
                raise unknown(field, text, present)
        found = {path: fields for path, fields in found.items() if not texts or fields.get(field) in texts}
    return dict(sorted(found.items(), key=lambda item: natural_key(str(item[0]))))


def _cohort(parts: Iterable[tuple[Fields, Trials]]) -> Cohort:
    """Each subject's recordings joined, with the fields of their names as columns."""
    subjects = defaultdict(list)
    for fields, trials in parts:
        trials.table = trials.table.assign(
            **{k: v for k, v in fields.items() if k != "subject" and k not in trials.table}
        )
        subjects[fields["subject"]].append(trials)
    return Cohort({subject: Trials.concatenate(subjects[subject]) for subject in distinct(subjects)})


@register_dataset("bids", options=Reading)
def bids(
    root: Path,
    subjects: list[str] | None = None,
    session: str | list[str] | None = None,
    task: str | list[str] | None = None,
    acquisition: str | list[str] | None = None,
    audio: str | None = None,
    **options: Any,
) -> Cohort:
    """Your own iEEG, EEG or MEG in BIDS. Takes the options of read_trials."""
    wanted = {"subject": subjects, "session": session, "task": task, "acquisition": acquisition}
    found = _chosen(find_recordings(root), wanted)
    return _cohort((fields, read_trials(path, audio=audio, cache=True, **options)) for path, fields in found.items())


def _matches(root: Path, pattern: str) -> dict[Path, Fields]:
    """The files that fit a pattern, in which `*` and each `{field}` stand for part of one name."""
    whole = Path(pattern).expanduser()
    base, pattern = (
        (Path(whole.anchor), whole.relative_to(whole.anchor).as_posix())
        if whole.is_absolute()
        else (root, whole.as_posix())
    )
    expression, wildcard, seen = "", "", set()
    for piece in re.split(r"(\{\w+\}|\*+)", pattern):
        field = _FIELD.fullmatch(piece)
        if field:
            expression += f"(?P={field[1]})" if field[1] in seen else f"(?P<{field[1]}>[^/]+?)"
            seen.add(field[1])
        else:
            expression += "[^/]*" if piece.startswith("*") else re.escape(piece)
        wildcard += "*" if field or piece.startswith("*") else glob.escape(piece)
    paths = (path for path in base.glob(re.sub(r"\*+", "*", wildcard)) if not path.name.startswith((".", "~$")))
    matches = {path: re.fullmatch(expression, path.relative_to(base).as_posix()) for path in paths}
    return {path: match.groupdict() for path, match in matches.items() if match}


def _companion(root: Path, pattern: str | None, fields: Fields, recording: Path) -> str | None:
    """The file that goes with a recording. A bare name that is no file is a channel's."""
    if pattern is None or not re.search(r"[./{*]", pattern):
        return pattern
    if strangers := set(_FIELD.findall(pattern)) - fields.keys():
        raise NeurozooError(f"{pattern!r} uses {listing(strangers)}, which the recording's pattern does not have.")
    filled = _FIELD.sub(lambda match: fields[match[1]], pattern)
    found = [path for path, own in _matches(root, pattern).items() if own.items() <= fields.items()]
    if len(found) != 1:
        raise NeurozooError(f"{recording} needs one file {root / filled}, and there are {len(found)}.")
    return str(found[0])


@register_dataset("files", options=Reading)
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
    """Your own files, by patterns such as {subject}/run{run}.edf. Takes the options of read_trials."""
    found = _matches(root, recording) if Path(recording).name else {}
    if not found:
        raise NeurozooError(f"No file fits {root / recording}.")
    if "{subject}" not in recording:
        if len(found) > 1:
            raise NeurozooError(
                f"{recording!r} fits {len(found)} files. Mark the subject's place in it with {{subject}}."
            )
        found = {path: fields | {"subject": path.stem} for path, fields in found.items()}
    if isinstance(options.get("regions"), str):
        options["regions"] = root / Path(options["regions"]).expanduser()
    patterns = {"events": events, "electrodes": electrodes, "audio": audio}
    # Every file is found before the first is read.
    companions: dict[Path, dict[str, Any]] = {
        path: {kind: _companion(root, pattern, fields, path) for kind, pattern in patterns.items()}
        for path, fields in _chosen(found, {"subject": subjects}).items()
    }
    parts = [(found[path], read_trials(path, cache=True, **own, **options)) for path, own in companions.items()]
    for path, fields in _matches(root, unlabelled).items() if unlabelled else ():
        if "subject" not in fields or path in found:
            raise NeurozooError(f"'unlabelled' needs {{subject}}, and other files than 'recording'; it fits {path}.")
        if labelled := next((own for own in companions if found[own]["subject"] == fields["subject"]), None):
            like = next(trials for own, trials in parts if own["subject"] == fields["subject"])
            seconds = like.n_times / like.sfreq
            cut: dict[str, Any] = {
                **options,
                "window": (like.tmin, like.tmin + seconds),
                "every": seconds,
                "where": {},
                "pad_to": None,
            }
            parts.append((fields, read_trials(path, electrodes=companions[labelled]["electrodes"], cache=True, **cut)))
    return _cohort(parts)
