"""LibriBrain: over 50 hours of MEG from one listener (Özdogan et al., arXiv:2506.02098)."""
