"""The contract that every decoder keeps, checked with findings in plain words."""
