"""Loaders of public data sets, one file or folder for each."""

INCOMPLETE_COPY = "Do not compare these scores with published ones."
"""The end of a loader's note on a folder that differs from the release. The report looks for it."""
