"""The simulator as a data set."""

from functools import partial
from typing import Any

from pydantic import SkipValidation

from neurozoo.data.cache import cached_trials
from neurozoo.data.cohort import Cohort
from neurozoo.data.trials import Trials
from neurozoo.datasets.registry import register_dataset
from neurozoo.datasets.simulator import TRIAL_SECONDS, Simulator
from neurozoo.io.audio import AUDIO_RATE, Sound
from neurozoo.io.epoching import cut_trials
from neurozoo.preprocessing import Step, as_steps, steps_to_json
from neurozoo.preprocessing.presets import Preprocess
from neurozoo.settings import lists_keywords


@register_dataset("simulated", options=Simulator)
@lists_keywords(Simulator)
def simulated(
    window: tuple[float, float] = (0, TRIAL_SECONDS),
    preprocess: SkipValidation[Preprocess] = "high_gamma",
    **settings: Any,
) -> Cohort:
    """Simulated Mandarin sEEG or MEG with a planted truth. Takes every setting of `Simulator`.

    Args:
        window: The (start, stop) of each trial, in seconds after the word's onset.
        preprocess: A preset or a list of steps.
        **settings: The keyword arguments that are listed below.
    """
    simulator, steps = Simulator(**settings), as_steps(preprocess, settings.get("mains"))
    key = ["simulated", simulator.replace(n_subjects=1), window, steps_to_json(steps)]
    build = partial(_simulate_trials, simulator, window, steps)
    return Cohort({name: cached_trials([*key, name], partial(build, name)) for name in simulator.subjects})


def _simulate_trials(simulator: Simulator, window: tuple[float, float], steps: list[Step], subject: str) -> Trials:
    recording = simulator.recording(subject)
    sound = None if recording.audio is None else Sound.of(recording.audio, AUDIO_RATE, subject)
    trials = cut_trials(recording.raw, recording.events, window, steps, recording.channels, subject, sound=sound)
    trials.info |= {"simulated": True, "subject": subject}
    return trials
