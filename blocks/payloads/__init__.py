"""Blocks that carry files, messages and raw bytes as frames."""
