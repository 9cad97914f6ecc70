"""What Lightning calls during training: checkpoints, curves, snapshots and the progress bar."""
