"""The benchmark's tasks and recordings, and where their files are."""

from pathlib import Path
from typing import Literal, NamedTuple, get_args

from neurozoo.errors import NeurozooError, listing

SplitName = Literal["cross_session", "within_session", "cross_subject"]
TaskName = Literal[
    "onset",
    "speech",
    "volume",
    "delta_volume",
    "pitch",
    "word_index",
    "word_gap",
    "gpt2_surprisal",
    "word_head_pos",
    "word_part_speech",
    "word_length",
    "global_flow",
    "local_flow",
    "frame_brightness",
    "face_num",
]
TASKS: tuple[str, ...] = get_args(TaskName)
SFREQ = 2048  # This is also the number of samples in a window.


class Recording(NamedTuple):
    """One subject watching one film, which Brain Treebank calls a trial."""

    subject: int
    trial: int

    @property
    def name(self) -> str:
        return f"btbank{self.subject}_{self.trial}"

    def path(self, root: Path) -> Path:
        return root / f"sub_{self.subject}_trial{self.trial:03}.h5"


_TRIALS = {1: (1, 2), 2: (0, 4), 3: (0, 1), 4: (0, 1), 7: (0, 1), 10: (0, 1)}
_TRAINS_OTHER_SUBJECTS = Recording(2, 4)


def tested_recordings(split: str) -> list[Recording]:
    left_out = _TRAINS_OTHER_SUBJECTS.subject if split == "cross_subject" else None
    return [Recording(subject, trial) for subject, trials in _TRIALS.items() if subject != left_out for trial in trials]


def training_recording(split: str, tested: Recording) -> Recording:
    if split == "cross_session":
        return next(Recording(tested.subject, trial) for trial in _TRIALS[tested.subject] if trial != tested.trial)
    return _TRAINS_OTHER_SUBJECTS if split == "cross_subject" else tested


def n_folds(split: str) -> int:
    return 2 if split == "within_session" else 1


def labels_path(root: Path, subject: int) -> Path:
    return root / "electrode_labels" / f"sub_{subject}" / "electrode_labels.json"


def regions_path(root: Path, subject: int) -> Path:
    return root / "localization" / f"sub_{subject}" / "depth-wm.csv"


def small_files(root: Path, recordings: list[Recording]) -> list[Path]:
    """The files beside the signals that the package reads for these recordings. Any missing file is refused."""
    paths = [root / "corrupted_elec.json", root / "localization" / "elec_coords_full.csv"]
    for subject in sorted({recording.subject for recording in recordings}):
        paths += [labels_path(root, subject), regions_path(root, subject)]
    paths += sorted(root.glob("transcripts/*/features.csv")) or [root / "transcripts" / "FILM" / "features.csv"]
    needed = [*paths, *(recording.path(root) for recording in recordings)]
    if missing := [path.relative_to(root).as_posix() for path in dict.fromkeys(needed) if not path.is_file()]:
        raise NeurozooError(
            f"{root} lacks these files of Brain Treebank: {listing(missing, 6)}. Download them from "
            "https://braintreebank.dev and unpack them there. If you have only some subjects, set dataset.subjects."
        )
    return paths
