"""Loading checkpoints, and using them."""
