"""A figure for each analysis.

Each function has the name of a function of `nz.analysis`, and draws the table that it returns. `save_figure` writes
a figure to a file.
"""

from neurozoo.report.plots.channels import (
    channel_contribution,
    contacts,
    contribution_tiers,
    hemispheres,
    implants,
    shared_channels,
)
from neurozoo.report.plots.regions import (
    imputation_correlation,
    imputed_decoding,
    region_collaboration,
    region_contribution,
)
from neurozoo.report.plots.signals import (
    acoustic_contamination,
    shaft_power,
    speaking_listening,
    speech_levels,
    topography,
)
from neurozoo.report.plots.sweeps import (
    audio_confusion,
    candidate_errors,
    candidate_gains,
    class_accuracy,
    confusion,
    scores,
)
from neurozoo.report.style import save_figure

__all__ = [
    "acoustic_contamination",
    "audio_confusion",
    "candidate_errors",
    "candidate_gains",
    "channel_contribution",
    "class_accuracy",
    "confusion",
    "contacts",
    "contribution_tiers",
    "hemispheres",
    "implants",
    "imputation_correlation",
    "imputed_decoding",
    "region_collaboration",
    "region_contribution",
    "save_figure",
    "scores",
    "shaft_power",
    "shared_channels",
    "speaking_listening",
    "speech_levels",
    "topography",
]
