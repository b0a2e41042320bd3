"""Signal steps and presets."""

from neurozoo.preprocessing.causal import Causal, CausalChain
from neurozoo.preprocessing.filters import BandPass, Envelope, Notch, Resample
from neurozoo.preprocessing.pipeline import Pipeline
from neurozoo.preprocessing.presets import as_steps, steps_to_json
from neurozoo.preprocessing.recording import Clamp, Detrend, RobustScale, ZScore
from neurozoo.preprocessing.references import Reference
from neurozoo.preprocessing.selection import SpeechPower
from neurozoo.preprocessing.speech import speech_centres, speech_segments
from neurozoo.preprocessing.step import Step

__all__ = [
    "BandPass",
    "Causal",
    "CausalChain",
    "Clamp",
    "Detrend",
    "Envelope",
    "Notch",
    "Pipeline",
    "Reference",
    "Resample",
    "RobustScale",
    "SpeechPower",
    "Step",
    "ZScore",
    "as_steps",
    "speech_centres",
    "speech_segments",
    "steps_to_json",
]
