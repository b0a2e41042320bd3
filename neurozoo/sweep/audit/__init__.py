"""Asks, before training, whether something other than the brain predicts the test labels of a sweep."""
