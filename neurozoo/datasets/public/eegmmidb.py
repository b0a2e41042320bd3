"""EEG Motor Movement/Imagery (Schalk et al., "BCI2000: a general-purpose brain-computer interface
(BCI) system"; PhysioNet)."""

import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Literal

import mne
from pydantic import SkipValidation

from neurozoo.data.cache import cached_trials
from neurozoo.data.cohort import Cohort
from neurozoo.data.events import annotated_events
from neurozoo.data.trials import Trials
from neurozoo.datasets.public.scalp import as_implant
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.epoching import cut_trials
from neurozoo.io.recordings import read_recording
from neurozoo.preprocessing import BandPass, Resample, Step, ZScore, as_steps, steps_to_json
from neurozoo.preprocessing.presets import Preprocess
from neurozoo.storage import file_digest

# A few subjects were recorded at 128 Hz. Each run is scaled on its own, without labels, as the
# published baselines are; no statistic passes between runs or subjects.
STEPS = (BandPass(low=0.3, high=40), Resample(sfreq=160), ZScore())
CUES = {"T1": "left", "T2": "right"}


@register_dataset("eegmmidb")
def eegmmidb(
    root: Path | None = None,
    subjects: Sequence[int] | None = None,
    runs: Sequence[Literal[3, 4, 7, 8, 11, 12]] = (4, 8, 12),
    window: tuple[float, float] = (0, 2),
    preprocess: SkipValidation[Preprocess] = STEPS,
    implant_seed: int | None = None,
) -> Cohort:
    """Scalp EEG of imagined left and right hand movement. Without a folder, MNE downloads it.

    Args:
        root: A folder with files such as `S001R04.edf`, at any depth.
        subjects: The numbers of the subjects, from 1 to 109. By default, all that are there.
        runs: The runs to read, each of which becomes a `block`. In runs 4, 8 and 12 the movement is imagined, and in
            runs 3, 7 and 11 it is real.
        window: The (start, stop) of each trial, in seconds after its cue.
        preprocess: A preset or a list of steps. By default, each run is filtered to 0.3-40 Hz, resampled to 160 Hz
            and z-scored.
        implant_seed: A seed that makes the subjects resemble patients with different implants. The electrodes are
            grouped into 13 regions, and each subject keeps half of the electrodes, and none in two of the regions.
    """
    files = _download(subjects or range(1, 110), runs) if root is None else _find_files(root, subjects, runs)
    steps, cohort = as_steps(preprocess), {}
    for subject, paths in sorted(files.items()):
        key = [
            "eegmmidb",
            [(run, file_digest(path)) for run, path in paths.items()],
            window,
            steps_to_json(steps),
        ]
        cohort[f"S{subject:03d}"] = cached_trials(key, partial(_read_subject, paths, window, steps))
    if implant_seed is not None:
        cohort = {subject: as_implant(trials, subject, implant_seed) for subject, trials in cohort.items()}
    return Cohort(cohort)


def _download(subjects: Sequence[int], runs: Sequence[int]) -> dict[int, dict[int, Path]]:
    files = {}
    for subject in subjects:
        try:
            paths = mne.datasets.eegbci.load_data(subject, list(runs), update_path=False, verbose="error")
        except (OSError, ValueError) as error:
            raise NeurozooError(
                f"Subject {subject} of eegmmidb could not be downloaded ({type(error).__name__}). "
                "Without a network, copy its EDF files to a folder and pass --data PATH, or root= in Python."
            ) from error
        files[subject] = dict(zip(runs, map(Path, paths), strict=True))
    return files


def _find_files(root: Path, subjects: Sequence[int] | None, runs: Sequence[int]) -> dict[int, dict[int, Path]]:
    files: dict[int, dict[int, Path]] = {}
    for folder, _, names in sorted(os.walk(root, followlinks=True)):
        for name in sorted(names):
            match = re.fullmatch(r"S(\d{3})R(\d{2})\.edf", name, re.IGNORECASE)
            if match and int(match[2]) in runs and (subjects is None or int(match[1]) in subjects):
                files.setdefault(int(match[1]), {})[int(match[2])] = Path(folder, name)
    if not files:
        raise NeurozooError(f"{root} holds no eegmmidb file of runs {listing(runs)}, such as S001R04.edf.")
    if missing := sorted(set(subjects or ()) - files.keys()):
        raise NeurozooError(f"{root} holds no file of these eegmmidb subjects: {listing(missing)}.")
    if incomplete := [subject for subject, paths in files.items() if len(paths) < len(set(runs))]:
        warn(f"{root}: subjects {listing(incomplete)} lack some of runs {listing(runs)}.")
    return {subject: dict(sorted(paths.items())) for subject, paths in files.items()}


def _read_subject(paths: dict[int, Path], window: tuple[float, float], steps: list[Step]) -> Trials:
    parts = []
    for run, path in paths.items():
        raw = read_recording(path)
        mne.datasets.eegbci.standardize(raw)
        events = annotated_events(raw)
        events = events[events["label"].isin(CUES)].replace({"label": CUES}).assign(block=run)
        parts.append(cut_trials(raw, events, window, steps, source=str(path)))
        parts[-1].info["reading"]["labels"] = CUES
    return Trials.concatenate(parts)
