"""From trials to batches: the DataModules and what they read with."""
