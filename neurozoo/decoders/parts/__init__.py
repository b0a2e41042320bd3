"""The parts that a decoder is put together from. Each has one job, and none imports a decoder."""
