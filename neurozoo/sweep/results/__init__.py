"""What a sweep stores, and the tables that are read from it."""
