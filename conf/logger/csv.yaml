# Write metrics.csv in the run's folder.
_target_: fmca.runs.tracking.CSVTracker
