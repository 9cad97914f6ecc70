"""The methods that the paper compares FMCA with."""
