"""From a checkpoint to a working decoder: loading, fine-tuning, ensembles and export."""
