"""Loaders of public data sets, one file or folder for each."""
