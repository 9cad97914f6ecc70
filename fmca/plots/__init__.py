"""One look for all pictures. Everything here takes arrays."""
