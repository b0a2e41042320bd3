"""The files from which a stopped fit goes on."""

import os
from pathlib import Path

from neurozoo.data.cohort import Cohort
from neurozoo.data.splits import Split
from neurozoo.decoders.parts.seen_trials import trial_hashes
from neurozoo.file_systems import remove_file
from neurozoo.settings import Json
from neurozoo.storage import digest
from neurozoo.training.resume import Resumable

STAGES = ("pretraining", "fit")


class ProgressFiles:
    """A file for each stage, or none without a `folder`.

    They are named by the settings, the split and the data, so that no other fit takes them over.
    """

    def __init__(self, folder: str | os.PathLike[str] | None, hparams: Json, cohort: Cohort, split: Split) -> None:
        self.paths: dict[str, Path] = {}
        if folder is not None:
            some_trials = list(trial_hashes(cohort, split.train[:: len(split.train) // 16 + 1]))
            key = digest([hparams, split.rows.tolist(), len(split.train), some_trials])
            self.paths = {stage: Path(folder, f"{stage}-{key}.ckpt") for stage in STAGES}

    def saver(self, stage: str) -> Resumable | None:
        return Resumable(self.paths[stage]) if self.paths else None

    def remove(self) -> None:
        for path in self.paths.values():
            remove_file(path)
