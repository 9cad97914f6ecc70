"""Data sets: distributions with known spectra, images, taxi trips and tables."""
