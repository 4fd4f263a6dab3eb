"""The weight-3 code C_m, and its decoder Psi_soft."""
