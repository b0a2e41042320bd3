"""The format of a checkpoint: its folder, hashes and model card, and where to find one. It knows no decoder."""
