# Also log to Weights & Biases.
_target_: fmca.runs.loggers.wandb_logger
project: fmca
entity: null
offline: false
