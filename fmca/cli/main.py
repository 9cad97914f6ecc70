"""The ``fmca`` command: its arguments, and nothing slow until they are understood."""

import argparse
import sys

import fmca


def main() -> None:
    """Run the command line."""
    if sys.argv[1:2] == ["train"]:  # Its arguments are Hydra's.
        from fmca.runs.main import main as train

        del sys.argv[1]
        return train()
    parser = argparse.ArgumentParser(prog="fmca", description="Measure dependence as a spectrum.")
    parser.add_argument("--version", action="version", version=f"fmca {fmca.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("train", help="run an experiment; takes Hydra overrides, as train.py does")
    parser.parse_args()
    return None
