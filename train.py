"""Train one experiment, or a sweep: python train.py experiment=cifar10_fc. See --help."""

from fmca.runs.main import main

if __name__ == "__main__":
    main()
