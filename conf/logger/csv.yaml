# Only files in the run's folder.
_target_: lightning.pytorch.loggers.CSVLogger
