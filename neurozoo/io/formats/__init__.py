"""Formats that MNE does not read, or does not read safely."""
