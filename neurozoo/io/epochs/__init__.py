"""Data that were cut into trials before we got them."""
