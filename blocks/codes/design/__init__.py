"""Designing a multilevel code for a payload."""
