"""Trials, cohorts, channels, labels and splits."""
