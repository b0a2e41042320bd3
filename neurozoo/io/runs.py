"""Several recordings of one subject, given as a list."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError
from neurozoo.io.companions import whole_recordings


def read_runs(read_run: Callable[[Any, Any, Any], Trials], recording: object, events: object, audio: object) -> Trials:
    """The trials of one recording, or those of a list of them with the column `run`, which counts from 1."""
    if not isinstance(recording, list | tuple):
        return read_run(recording, events, audio)
    if not recording:
        raise NeurozooError("The list of recordings is empty.")
    identities = [Path(run).expanduser().resolve() if isinstance(run, str | Path) else id(run) for run in recording]
    if len(set(identities)) < len(recording):
        raise NeurozooError("The list holds the same recording twice, which would double its trials.")
    if all(isinstance(run, str | Path) and Path(run).expanduser().exists() for run in recording):
        recording = whole_recordings(Path(run).expanduser() for run in recording)
    runs = zip(recording, _per_run(events, "events", recording), _per_run(audio, "audio", recording), strict=True)
    parts = [read_run(*run) for run in runs]
    for number, part in enumerate(parts, start=1):
        if "run" not in part.table:
            part.table = part.table.assign(run=number)
    return Trials.concatenate(parts)


def _per_run(value: object, option: str, runs: Sequence[object]) -> list[object]:
    if isinstance(value, list | tuple) and len(value) == len(runs):
        return list(value)
    names_a_channel = isinstance(value, str) and not Path(value).expanduser().is_file()
    if value is None or names_a_channel or len(runs) == 1:
        return [value] * len(runs)
    raise NeurozooError(
        f"There are {len(runs)} recordings, so {option!r} must be a list with one item for each, or a channel's name."
    )
