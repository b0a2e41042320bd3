"""Neuroprobe: 15 tasks on the sEEG of Brain Treebank, recorded during films. Not yet run on the real files."""
