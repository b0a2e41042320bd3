"""Reading recordings and tables."""
