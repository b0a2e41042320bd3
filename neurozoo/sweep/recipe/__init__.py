"""The recipe: its keys, its file, and the changes that the command line makes to it."""
