"""Blocks between bits or symbols and a waveform."""
