# @package _global_
# A sweep as a Slurm job array.
# A job that is pre-empted or runs out of time saves, is requeued, and goes on from its checkpoint.
# Set the rest as hydra.launcher.partition=gpu and so on.
defaults:
  - override /hydra/launcher: submitit_slurm
hydra:
  launcher:
    nodes: ${trainer.num_nodes}
    tasks_per_node: 1
    cpus_per_task: 2
    timeout_min: 240
    signal_delay_s: 120
    max_num_timeout: 50
    additional_parameters: {requeue: true}
