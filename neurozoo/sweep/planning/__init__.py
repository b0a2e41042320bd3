"""From a recipe and its data to the list of runs."""
