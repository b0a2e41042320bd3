"""Named chains of steps, and steps to and from JSON."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

from neurozoo.errors import NeurozooError, unknown
from neurozoo.preprocessing.causal import Causal
from neurozoo.preprocessing.filters import BandPass, Envelope, Notch, Resample
from neurozoo.preprocessing.recording import Clamp, Detrend, RobustScale, ZScore
from neurozoo.preprocessing.references import Reference, Scheme
from neurozoo.preprocessing.step import Step
from neurozoo.settings import Json, checked_arguments

STEPS: dict[str, type[Step]] = {
    step.name: step
    for step in (Causal, Detrend, BandPass, Notch, Resample, Reference, ZScore, RobustScale, Clamp, Envelope)
}

Preprocess = str | Step | Mapping[str, object] | Sequence[str | Step | Mapping[str, object]] | None


Referencing = Scheme | Literal["none"] | None


def _reference_steps(reference: Referencing) -> list[Step]:
    return [] if reference in (None, "none") else [Reference(to=reference)]


def _mains_notch(mains: float, harmonics: int) -> Notch:
    return Notch(freqs=[mains * multiple for multiple in range(1, harmonics + 1)])


def broadband(mains: float = 50, reference: Referencing = "bipolar", sfreq: float = 1000) -> list[Step]:
    """The brain-to-text paper's 0.5-200 Hz signal."""
    return [*_reference_steps(reference), BandPass(low=0.5, high=200), _mains_notch(mains, 1), Resample(sfreq=sfreq)]


def broadband_paper(mains: float = 50, reference: Referencing = "bipolar", sfreq: float = 1000) -> list[Step]:
    """`broadband`, z-scored over the whole recording."""
    return [*broadband(mains, reference, sfreq), ZScore()]


def high_gamma(mains: float = 50, reference: Referencing = "average", sfreq: float = 200) -> list[Step]:
    """The 70-170 Hz envelope of SACM and MASD. The band-pass removes any trend."""
    return [
        *_reference_steps(reference),
        _mains_notch(mains, 3),
        BandPass(low=70, high=170),
        Envelope(),
        Resample(sfreq=sfreq),
    ]


def high_gamma_paper(mains: float = 50, reference: Referencing = "average", sfreq: float = 200) -> list[Step]:
    """`high_gamma`, detrended, and scaled and clamped over the whole recording before the envelope."""
    *filters, envelope, resample = high_gamma(mains, reference, sfreq)
    return [Detrend(), *filters, RobustScale(), Clamp(), envelope, resample]


def mibrain(mains: float = 50, reference: Referencing = "none", sfreq: float = 512) -> list[Step]:
    """MIBRAIN's signal below 200 Hz."""
    return [*_reference_steps(reference), BandPass(high=200), _mains_notch(mains, 2), Resample(sfreq=sfreq)]


PRESETS: dict[str, Callable[..., list[Step]]] = {
    preset.__name__: preset for preset in (broadband, broadband_paper, high_gamma, high_gamma_paper, mibrain)
}


def as_steps(preprocess: Preprocess, mains: float | None = None) -> list[Step]:
    """Turn any way of writing preprocessing into a list of steps.

    Args:
        preprocess: A step, the name of a step or preset, a mapping `{name: {setting: value}}`, or a list of any of
            these. None means no steps.
        mains: The mains frequency of the recording, in Hz. A preset uses it unless its settings give one.

    Returns:
        The steps in order, with each preset replaced by its steps.
    """
    if preprocess is None:
        return []
    if isinstance(preprocess, Step):
        return [preprocess]
    if isinstance(preprocess, str) and "," in preprocess:  # as typed at the shell
        preprocess = [name.strip() for name in preprocess.split(",")]
    if isinstance(preprocess, list | tuple):
        return [step for item in preprocess for step in as_steps(item, mains)]
    entry = {preprocess: {}} if isinstance(preprocess, str) else preprocess
    name, settings = next(iter(entry.items())) if isinstance(entry, Mapping) and len(entry) == 1 else (None, None)
    settings = settings or {}
    if name is None or not isinstance(settings, Mapping):
        raise NeurozooError(
            "Write a preprocessing step or preset as its name, or as {name: {setting: value}}, "
            f"and several as a list; got {preprocess!r:.80}."
        )
    if name in PRESETS:
        settings = ({"mains": mains} if mains else {}) | dict(settings)
        return PRESETS[name](**checked_arguments(f"{name} setting", PRESETS[name], settings))
    if name in STEPS:
        return [STEPS[name](**settings)]
    raise unknown("preprocessing preset or step", name, [*PRESETS, *STEPS])


def steps_to_json(steps: Sequence[Step]) -> list[Json]:
    """Write steps as plain values, which `as_steps` turns back into the same steps.

    Args:
        steps: The steps to write.

    Returns:
        For each step, a mapping from its name to its settings.
    """
    return [{step.name: step.to_json()} for step in steps]
