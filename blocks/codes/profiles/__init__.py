"""Profiles, which fix a multilevel code: their fields, their files, and the shipped ones."""
