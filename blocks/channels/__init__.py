"""Blocks that add noise, and the other impairments of radios and the air."""
