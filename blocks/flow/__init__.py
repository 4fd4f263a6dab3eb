"""Blocks that pace and measure a link."""
