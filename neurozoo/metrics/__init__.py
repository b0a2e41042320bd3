"""Scores and their chance levels."""

from neurozoo.metrics.scores import METRICS, chance_levels, score

__all__ = ["METRICS", "chance_levels", "score"]
