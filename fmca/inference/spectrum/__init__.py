"""Cross-fitting, the choice of a basis, the neural solver, intervals and the readout."""
