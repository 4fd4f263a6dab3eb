"""Polar codes: construction, and successive-cancellation decoding with or without a list."""
