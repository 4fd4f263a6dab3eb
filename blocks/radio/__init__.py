"""What happens to a signal between transmitter and receiver. Arrays in, arrays out."""

from .bpsk import bpsk
from .noise import add_noise, noise_sigma, random_bits

__all__ = [
    "add_noise",
    "bpsk",
    "noise_sigma",
    "random_bits",
]
