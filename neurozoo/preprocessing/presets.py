"""Named chains of steps, and steps to and from JSON."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from neurozoo.errors import NeurozooError, unknown
from neurozoo.preprocessing.filters import BandPass, Envelope, Notch, Resample
from neurozoo.preprocessing.recording import Clamp, Detrend, RobustScale, ZScore
from neurozoo.preprocessing.references import Reference
from neurozoo.preprocessing.step import Step
from neurozoo.settings import checked_arguments

STEPS: dict[str, type[Step]] = {
    step.name: step for step in (Detrend, BandPass, Notch, Resample, Reference, ZScore, RobustScale, Clamp, Envelope)
}

Preprocess = str | Step | Mapping[str, Any] | Sequence[str | Step | Mapping[str, Any]] | None


def high_gamma(mains: float = 50, sfreq: float = 200) -> list[Step]:
    """The 70-170 Hz envelope of SACM and MASD."""
    notch = Notch(freqs=(mains * np.arange(1, 4)).tolist())
    return [Reference(), notch, BandPass(low=70, high=170), Envelope(), Resample(sfreq=sfreq)]


PRESETS: dict[str, Callable[..., list[Step]]] = {"high_gamma": high_gamma}


def as_steps(preprocess: Preprocess) -> list[Step]:
    """Steps from a step or preset, its name, `{name: {its settings}}`, or a list of any of these."""
    if preprocess is None:
        return []
    if isinstance(preprocess, Step):
        return [preprocess]
    if isinstance(preprocess, list | tuple):
        return [step for item in preprocess for step in as_steps(item)]
    entry = {preprocess: {}} if isinstance(preprocess, str) else preprocess
    name, settings = next(iter(entry.items())) if isinstance(entry, Mapping) and len(entry) == 1 else (None, None)
    if name is None or not isinstance(settings or {}, Mapping):
        raise NeurozooError(
            "Write a preprocessing step or preset as its name, or as {name: {setting: value}}, "
            f"and several as a list; got {preprocess!r:.80}."
        )
    if name in PRESETS:
        return PRESETS[name](**checked_arguments(f"{name} setting", PRESETS[name], settings or {}))
    if name in STEPS:
        return [STEPS[name](**settings or {})]
    raise unknown("preprocessing preset or step", name, [*PRESETS, *STEPS])


def steps_to_json(steps: Sequence[Step]) -> list[dict[str, Any]]:
    """What `as_steps` turns back into the same steps."""
    return [{step.name: step.to_json()} for step in steps]
