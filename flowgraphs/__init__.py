"""Runnable links that read like their block diagrams."""
