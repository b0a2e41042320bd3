"""Brain-to-Text '25: participant T15 of Card et al., "An accurate and rapidly calibrating speech neuroprosthesis"."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neurozoo.data.cohort import Cohort
from neurozoo.data.ragged import RaggedSignals
from neurozoo.data.trials import Trials
from neurozoo.datasets.public.brain_to_text import SFREQ, clean_text, feature_names, session_date, top_folder, visible
from neurozoo.datasets.public.hdf5 import opened
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError, listing
from neurozoo.settings import Json

if TYPE_CHECKING:
    import h5py

_SPLITS = {"data_train.hdf5": "train", "data_val.hdf5": "test", "data_test.hdf5": "holdout"}
_ELECTRODES = 256
_N_FEATURES = 2 * _ELECTRODES
# Classes 1 to 40. Class 0 is the blank, and the last class is the gap between words, which the files call SIL.
_TOKENS = (
    "AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH UW V W Y Z ZH |".split()
)


@register_dataset("brain_to_text_25")
def brain_to_text_25(root: Path) -> Cohort:
    """Brain-to-Text '25: intracortical English sentences (Card et al.). Not yet run on the real files.

    Only the labels are read here. Each trial's features are read from its file when they are needed.

    Args:
        root: The folder `hdf5_data_final`, or its parent.
    """
    top = top_folder(root, ("hdf5_data_final", "t15_copyTask_neuralData/hdf5_data_final"), "t15.*")
    days = [folder for folder in visible(top, "t15.*") if folder.is_dir()]
    if not days:
        raise NeurozooError(f"{top} holds no folder of a day, such as t15.2023.08.11. Unpack the whole archive.")
    for folder in days:
        names = {path.name for path in visible(folder, "*.hdf5")}
        if "data_train.hdf5" not in names or not names <= _SPLITS.keys():
            raise NeurozooError(
                f"{folder} must hold data_train.hdf5, and perhaps data_val.hdf5 and data_test.hdf5, but it holds "
                f"{listing(sorted(names)) or 'no .hdf5 file'}."
            )
    files = [(folder / name, split) for name, split in _SPLITS.items() for folder in days if (folder / name).exists()]
    parts = [_index_file(path, split) for path, split in files]
    signals = RaggedSignals.join([file_signals for file_signals, _ in parts])
    table = pd.DataFrame([row for _, rows in parts for row in rows])
    return Cohort({"t15": Trials(signals, SFREQ, table, feature_names(_ELECTRODES), info={"subject": "t15"})})


@dataclass(frozen=True)
class _FileReader:
    """Fetches one trial. It keeps no file open, so that it can be sent to other processes."""

    path: Path
    groups: list[str]

    def __call__(self, number: int) -> np.ndarray:
        with opened(self.path, "Brain-to-Text '25") as file:
            return np.asarray(file[self.groups[number]]["input_features"]).T


def _index_file(path: Path, split: str) -> tuple[RaggedSignals, list[Json]]:
    """A file's signals, of which nothing is read yet, and its rows of the table."""
    session = session_date(path.parent, "t15")
    with opened(path, "Brain-to-Text '25") as file:
        names = sorted(file)
        if not names or not all(re.fullmatch(r"trial_\d{4}", name) for name in names):
            raise ValueError(f"it must hold the groups trial_0000 and so on, but holds {listing(names) or 'nothing'}")
        lengths, rows = [], []
        for name in names:
            group = file[name]
            lengths.append(_checked_length(group, path.parent.name, labelled=split != "holdout"))
            text, phonemes = (None, None) if split == "holdout" else _labels(group)
            block = int(group.attrs["block_num"])
            rows.append({"text": text, "phonemes": phonemes, "session": session, "block": block, "split": split})
    return RaggedSignals.from_reader(_FileReader(path, names), _N_FEATURES, lengths, str(path)), rows


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _checked_length(group: "h5py.Group", day: str, labelled: bool) -> int:
    """The number of bins in a trial, which must have all that the layout promises."""
    arrays = ["input_features", *(["seq_class_ids"] if labelled else [])]
    attributes = ["n_time_steps", "session", "block_num", *(["seq_len", "sentence_label"] if labelled else [])]
    missing = [name for name in arrays if name not in group] + [name for name in attributes if name not in group.attrs]
    if missing:
        raise ValueError(f"{group.name} lacks {listing(missing)}")
    length, shape = int(group.attrs["n_time_steps"]), group["input_features"].shape
    if shape != (length, _N_FEATURES) or not length:
        raise ValueError(f"{group.name} has features of shape {shape}, and not {length} bins x {_N_FEATURES}")
    if (session := _text(group.attrs["session"])) != day:
        raise ValueError(f"{group.name} belongs to the session {session}, but lies in the folder {day}")
    return length


def _labels(group: "h5py.Group") -> tuple[str | None, str | None]:
    """A trial's cleaned text, and its phonemes with spaces between them."""
    length = int(group.attrs["seq_len"])
    classes = group["seq_class_ids"][()][:length].tolist()
    if len(classes) != length or not all(1 <= number <= len(_TOKENS) for number in classes):
        raise ValueError(f"{group.name} must have {length} phonemes in seq_class_ids, each from 1 to {len(_TOKENS)}")
    text = clean_text(_text(group.attrs["sentence_label"]), join_pieces=True)
    return text or None, " ".join(_TOKENS[number - 1] for number in classes) or None
