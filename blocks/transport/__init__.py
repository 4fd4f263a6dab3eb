"""Addresses, sockets to other programs, and their keys."""
