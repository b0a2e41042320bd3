"""Checks of the trials' audio (SACM): whether speech was found in it, and how clearly the words were said."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from neurozoo.analysis.classes import count_confusions
from neurozoo.analysis.subjects import for_each_subject
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.splits import make_splits
from neurozoo.data.trials import Trials
from neurozoo.errors import NeurozooError
from neurozoo.preprocessing.speech import segment_starts
from neurozoo.targets.features import OF_SOUND, Spec, as_encoder, features_of


def speech_levels(data: Trials | Cohort, seconds: PositiveFloat = 0.5) -> pd.DataFrame:
    """Measure how loud the audio is in the segments of speech and of silence that speech detection uses.

    Args:
        data: The trials of one subject, or a cohort. The trials must have been read with their audio.
        seconds: The length of each segment, as in a recipe's `detect_speech`.

    Returns:
        A table with a row for each subject and `trial` that has both segments. `speech` and `silence` are the mean
        squared amplitudes. `speech_start` and `silence_start` say where the segments begin, in seconds after the event.
    """

    def analyse(trials: Trials) -> pd.DataFrame:
        segments = segment_starts(trials, seconds)
        table, duration = pd.DataFrame({"trial": segments.index}), trials.n_times / trials.sfreq
        for kind in ("speech", "silence"):
            starts, levels = segments[kind].to_numpy() / trials.sfreq, []
            for trial, start in zip(segments.index, starts, strict=True):
                sound = trials.tracks["audio"][trial]
                first, last = (round(time / duration * len(sound)) for time in (start, start + seconds))
                levels.append(np.square(sound[first:last], dtype=float).mean())
            table[kind], table[f"{kind}_start"] = levels, trials.tmin + starts
        return table.assign(seconds=seconds)

    return for_each_subject(data, analyse)


def audio_confusion(
    data: Trials | Cohort, target: str = "word", encoder: Spec = "hubert", folds: Annotated[int, Field(ge=2)] = 5
) -> pd.DataFrame:
    """Classify each subject's trials from their audio alone, to see how distinctly the subject spoke.

    The encoder's features are averaged over time, and a linear discriminant analysis with shrinkage is
    cross-validated on them, in folds of whole blocks.

    Args:
        data: The trials of one subject, or a cohort. The trials must have been read with their audio.
        target: The column of the trial table to classify.
        encoder: An encoder of sound, as its name or as a mapping of `name` and settings. `mel` needs no download.
        folds: The number of folds.

    Returns:
        A table like that of `confusion`, with a row for each subject, `true` class and `predicted` class.
    """
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.preprocessing import StandardScaler

    sound_encoder = as_encoder(encoder)
    if sound_encoder.name not in OF_SOUND:
        raise NeurozooError(f"{sound_encoder.name} encodes words. Choose an encoder of sound: {', '.join(OF_SOUND)}.")

    def analyse(trials: Trials) -> pd.DataFrame:
        trials.require_equal_lengths("audio_confusion")
        labels = trials.labels(target)
        features = features_of(as_cohort(trials), sound_encoder, labels)
        pooled = np.array([values.mean(axis=-1, dtype=float) for values in features.values])[features.index]
        parts = []
        for split in make_splits(trials, "within_subject", target=target, folds=folds, val_fraction=0):
            scaler = StandardScaler().fit(pooled[split.train])
            # A fixed shrinkage, since estimating it needs several trials of every class.
            classifier = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.1)
            if not 1 < len(set(labels[split.train])) < len(split.train):
                raise NeurozooError(f"To classify the audio, {target!r} needs two classes, each with several trials.")
            classifier.fit(scaler.transform(pooled[split.train]), labels[split.train].astype(str))
            predicted = classifier.predict(scaler.transform(pooled[split.test])).tolist()
            parts.append(pd.DataFrame({"true": labels[split.test], "predicted": predicted, "weight": 1}))
        return count_confusions(pd.concat(parts)).assign(target=target, decoder=f"{sound_encoder.name} of the audio")

    # The encoders and the splits name a subject in their errors.
    named = {name: trials.replace(info={**trials.info, "subject": name}) for name, trials in as_cohort(data).items()}
    return for_each_subject(Cohort(named), analyse)
