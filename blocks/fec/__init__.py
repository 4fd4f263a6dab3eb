"""Blocks for forward error correction: encoders, decoders, the decoder loop and repetition."""
