"""Where a job runs: its device, its processes, and the signals that stop them."""
