"""The ``fmca`` command."""
