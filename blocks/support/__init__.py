"""What everything else stands on: errors, checks, units, text, paths, and how kernels are compiled."""
