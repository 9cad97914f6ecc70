"""``make check-device``: this machine's GPU against its CPU, at the paper's budget."""
