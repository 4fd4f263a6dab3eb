"""Bytes that others read or write: packets, PMTs, GNU Radio's wire, and recordings."""
