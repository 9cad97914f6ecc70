# Also log to Weights & Biases.
_target_: fmca.runs.wandb_tracking.WandbTracker
project: fmca
entity: null
offline: false
