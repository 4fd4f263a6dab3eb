"""The sparse inner code: some diagonals of C_m, with sums of three among them, and its Psi_soft."""
