_target_: fmca.runs.tracking.CSVTracker
