"""The mathematics of the paper, section 3: torch only, no I/O."""
