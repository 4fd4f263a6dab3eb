"""check_block: the unit test of any block."""
