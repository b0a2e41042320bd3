"""Mandarin text as labels: syllables, initials, finals and tones."""
