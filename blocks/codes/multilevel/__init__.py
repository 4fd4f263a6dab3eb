"""The multilevel code, and its decoder's steps."""
