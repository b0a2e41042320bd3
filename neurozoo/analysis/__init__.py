"""The papers' analyses, each a function that gives a table."""

from neurozoo.analysis.articulation import place_confusion
from neurozoo.analysis.regions import (
    imputation_correlation,
    imputed_decoding,
    region_collaboration,
    region_contribution,
)

__all__ = [
    "imputation_correlation",
    "imputed_decoding",
    "place_confusion",
    "region_collaboration",
    "region_contribution",
]
