"""Telling from some bytes which encoding they were saved in."""
