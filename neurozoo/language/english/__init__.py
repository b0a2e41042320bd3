"""English words, their pronunciations, and the decoder of English sentences."""
