"""Where LibriBrain's files lie, which part of the official split each run belongs to, and the list to download."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field

from neurozoo.datasets.downloads import hub_files, register_download
from neurozoo.datasets.transfer import RemoteFile
from neurozoo.errors import NeurozooError, listing, warn

PARTS = ("train", "val", "test")
HOLD_OUT = "COMPETITION_HOLDOUT"

_SIGNALS = re.compile(
    r"Sherlock(?P<book>[1-7])/derivatives/serialised/"
    r"(?P<stem>sub-0_ses-(?P<session>[1-9]\d?)_task-Sherlock(?P=book)_run-(?P<run>[1-9]))"
    r"_proc-bads\+headpos\+sss\+notch\+bp\+ds_meg\.h5"
)
_EVENTS = re.compile(
    r"Sherlock(?P<book>[1-7])/derivatives/events/"
    r"sub-0_ses-(?P<session>[1-9]\d?)_task-Sherlock(?P=book)_run-(?P<run>[1-9])_events\.tsv"
)
_EXAMPLE = "Sherlock1/derivatives/serialised/sub-0_ses-1_task-Sherlock1_run-1_proc-bads+headpos+sss+notch+bp+ds_meg.h5"
_HELD_OUT_SESSIONS = {(1, 11): "val", (1, 12): "test"}
_NEEDED = {
    "train": "run 1 of any training session",
    "val": "the validation run (Sherlock1, session 11, run 2)",
    "test": "the test run (Sherlock1, session 12, run 2)",
}

Book = Annotated[int, Field(ge=1, le=7)]


@dataclass(frozen=True)
class RunFiles:
    """The two files of one run, and its `part` of the split."""

    book: int
    session: int
    part: str
    signals: Path
    events: Path


def _part_of(name: re.Match[str]) -> str | None:
    """None for a run in no part. Another run of a held-out session would train on the text that is tested."""
    part = _HELD_OUT_SESSIONS.get((int(name["book"]), int(name["session"])), "train")
    return part if name["run"] == ("1" if part == "train" else "2") else None


def find_runs(root: Path, parts: tuple[str, ...] = PARTS, max_runs: int | None = None) -> list[RunFiles]:
    """The runs of these parts, in the order of the parts, books and sessions. At most `max_runs` of them train."""
    paths = sorted(root.glob("Sherlock*/derivatives/serialised/[!.]*.h5"))
    if not paths:
        raise NeurozooError(
            f"{root} does not hold LibriBrain's files, such as {_EXAMPLE}. Give the folder that holds Sherlock1, or "
            "fill it with `neurozoo download libribrain FOLDER`."
        )
    runs, unused = [], []
    for path in paths:
        name = _SIGNALS.fullmatch(path.relative_to(root).as_posix())
        if name is None:
            raise NeurozooError(f"{path} is not named like {_EXAMPLE}. Move it out of the data folder.")
        if part := _part_of(name):
            events = path.parent.parent / "events" / f"{name['stem']}_events.tsv"
            runs.append(RunFiles(int(name["book"]), int(name["session"]), part, path, events))
        else:
            unused.append(name["stem"])
    if unused:
        warn(f"These runs are in no part of LibriBrain's official split, and are left out: {listing(unused)}.")
    runs.sort(key=lambda run: (run.book, run.session))
    by_part = {part: [run for run in runs if run.part == part][:max_runs] for part in parts}
    if missing := [_NEEDED[part] for part, part_runs in by_part.items() if not part_runs]:
        raise NeurozooError(f"{root} lacks {' and '.join(missing)}. Run `neurozoo download libribrain` to add it.")
    return [run for part_runs in by_part.values() for run in part_runs]


def hold_out_file(root: Path, run: int, suffix: str) -> Path:
    """The file of the competition's hold-out: run 1 is for speech, and run 2 for phonemes."""
    pattern = f"{HOLD_OUT}/derivatives/serialised/sub-0_ses-2025_task-{HOLD_OUT}_run-{run}_*meg{suffix}"
    paths = sorted(root.glob(pattern))
    if len(paths) != 1:
        raise NeurozooError(
            f"{root} must hold one hold-out file {pattern}, but holds {len(paths)}. `neurozoo download libribrain` "
            "fetches it."
        )
    return paths[0]


@register_download(
    "libribrain",
    source="https://huggingface.co/datasets/pnpl/LibriBrain",
    licence="thought to be CC BY-NC 4.0 (no commercial use). That is unconfirmed, so read the data set's page.",
    credit='Özdogan et al., "LibriBrain: Over 50 Hours of Within-Subject MEG", arXiv:2506.02098.',
)
def libribrain_files(books: Book | list[Book] | None = None, hold_out: bool = True) -> list[RemoteFile]:
    """List the signals and events of the official split. The validation and test runs are always among them.

    Args:
        books: The numbers of the books to train on, from 1 to 7. By default, all are taken.
        hold_out: Whether to take the competition's hold-out too, which a submission needs.
    """
    numbers = [books] if isinstance(books, int) else books

    def is_wanted(path: str) -> bool:
        if path.startswith(f"{HOLD_OUT}/derivatives/serialised/"):
            return hold_out and path.endswith(("_meg.h5", "_meg.pt"))
        name = _SIGNALS.fullmatch(path) or _EVENTS.fullmatch(path)
        if name is None or (part := _part_of(name)) is None:
            return False
        return part != "train" or numbers is None or int(name["book"]) in numbers

    return hub_files("pnpl/LibriBrain", "main", is_wanted)
