"""One task of Neuroprobe as a cohort, in which each tested recording is a subject."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt

from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import as_list
from neurozoo.data.trials import Trials
from neurozoo.data.windows import Windows
from neurozoo.datasets.public.neuroprobe import layout
from neurozoo.datasets.public.neuroprobe.layout import SFREQ, Recording, SplitName, TaskName
from neurozoo.datasets.public.neuroprobe.official_splits import official_split
from neurozoo.datasets.public.neuroprobe.signals import (
    Montage,
    contacts,
    electrode_montage,
    region_montage,
    stored_recording,
)
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError
from neurozoo.settings import check_names


@register_dataset("neuroprobe")
def neuroprobe(
    root: Path,
    task: TaskName = "onset",
    split: SplitName = "cross_session",
    fold: NonNegativeInt = 0,
    subjects: int | list[int] | None = None,
    reference: Literal["laplacian"] | None = None,
) -> Cohort:
    """Neuroprobe: 15 two-class tasks on sEEG during films (Brain Treebank). Not yet run on the real files.

    Each subject of the cohort is a tested recording, such as `btbank1_2`, together with the windows that train for it.
    The column `split` tells them apart. The benchmark forbids pre-training on these recordings.

    Args:
        root: The folder of Brain Treebank, which holds `sub_1_trial001.h5` and the other unpacked files.
        task: What the column `label` holds.
        split: `cross_session`, `within_session` or `cross_subject`.
        fold: The fold of `within_session`, which is 0 or 1. The other splits have only fold 0.
        subjects: The numbers of the people whose recordings are tested. By default, all are.
        reference: With `laplacian`, the mean of its neighbours on the shaft is subtracted from each contact.
    """
    if fold >= layout.n_folds(split):
        raise NeurozooError(f"The split {split} has no fold {fold}. Only within_session has two folds, 0 and 1.")
    recordings = layout.tested_recordings(split)
    numbers = [str(recording.subject) for recording in recordings]
    wanted = list(map(str, as_list(subjects))) or numbers
    check_names(f"{split} subject", wanted, numbers)
    tested = [recording for recording in recordings if str(recording.subject) in wanted]
    layout.small_files(root, [*tested, *(layout.training_recording(split, recording) for recording in tested)])
    return Cohort(
        {recording.name: _trials(root, task, split, fold, recording, reference is not None) for recording in tested}
    )


def _trials(root: Path, task: str, split: str, fold: int, tested: Recording, laplacian: bool) -> Trials:
    table, electrodes = official_split(root, split, task, tested)
    table = table[table["fold"] == fold].drop(columns="fold")
    recordings = [layout.training_recording(split, tested), tested]
    montages = [electrode_montage(electrodes[part], laplacian) for part in ("train", "test")]
    channels = contacts(electrodes["train"])
    if split == "cross_subject":
        montages = _shared_regions(root, recordings, montages)
        channels = pd.DataFrame({"name": list(montages[0]), "type": "seeg", "region": list(montages[0])})
    sources, starts = (table["split"] != "train").to_numpy(int), table["sample"].to_numpy(int)
    stored = [stored_recording(root, recordings[n], montages[n], starts[sources == n]) for n in (0, 1)]
    centre, spread = np.zeros(len(channels), np.float32), np.ones(len(channels), np.float32)
    sessions = np.array([recording.name for recording in recordings])[sources]
    part = {"name": "neuroprobe", "split": split, "task": task, "fold": fold}
    return Trials(
        Windows(stored, sources, starts, SFREQ, centre, spread, limit=np.inf),
        SFREQ,
        table.drop(columns="sample").assign(task=task, session=sessions, onset=starts / SFREQ),
        channels,
        info={"subject": tested.name, "benchmark_part": part | {"trials": table["split"].value_counts().to_dict()}},
    )


def _shared_regions(root: Path, recordings: list[Recording], montages: list[Montage]) -> list[Montage]:
    """For both recordings, the means of the regions in which both have electrodes."""
    trained, tested = (region_montage(root, recordings[n].subject, montages[n]) for n in (0, 1))
    if not (names := [name for name in trained if name in tested]):
        raise NeurozooError(
            f"{recordings[0].name} and {recordings[1].name} have electrodes in no common region. Check the column "
            f"DesikanKilliany in {layout.regions_path(root, recordings[1].subject)}."
        )
    return [{name: regions[name] for name in names} for regions in (trained, tested)]
