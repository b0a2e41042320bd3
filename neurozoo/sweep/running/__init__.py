"""One run: fit a decoder on a fold, and score it."""
