"""Blocks that condition a stream of IQ samples."""
