"""Turning the weights that other people have published into our decoders. Each network has one file."""
