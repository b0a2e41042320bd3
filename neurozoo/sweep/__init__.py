"""Recipes, the runs that they expand into, and their stored results."""
