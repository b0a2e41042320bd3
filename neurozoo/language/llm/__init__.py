"""Causal language models: the paper's post-training and two-stage inference, and rescoring."""
