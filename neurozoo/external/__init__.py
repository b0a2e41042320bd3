"""Networks that are not ours: those in the user's files, and those of timm and braindecode."""
