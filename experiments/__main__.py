"""``make reproduce`` and ``make figures``."""

import argparse
import shlex
import sys
from pathlib import Path

from experiments import catalogue
from fmca.console import print_error, reporting_errors, show_messages
from fmca.runs.sweep import Results


def main() -> int:
    """Run what is missing, if asked to, and draw. Returns the exit status."""
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("command", choices=["reproduce", "figures"])
    parser.add_argument("--only", default="", help="like figure3,table2")
    parser.add_argument("--budget", default="laptop", choices=["laptop", "paper", "smoke"])
    parser.add_argument(
        "--results", type=Path, help="results/, or outputs/BUDGET for another budget"
    )
    parser.add_argument("--launcher", default="basic", help="joblib or slurm")
    parser.add_argument("--options", default="", help="more overrides, like logger=wandb")
    parser.add_argument("--pdf", action="store_true", help="write each figure as PDF too")
    arguments = parser.parse_args()

    default = Path("results") if arguments.budget == "laptop" else Path("outputs", arguments.budget)
    results = Results(arguments.results or default, arguments.budget)
    chosen = catalogue.modules(arguments.only.replace(",", " ").split())
    status = 0
    if arguments.command == "reproduce":
        needed = catalogue.runs_of(chosen)
        waiting = [run for run in needed if not results.is_done(run)]
        print(f"{len(needed) - len(waiting)} of {len(needed)} runs are done.", flush=True)
        if waiting:
            options = [f"launcher={arguments.launcher}", *shlex.split(arguments.options)]
            status = results.run(waiting, options)
        if status > 128:
            print("Stopped. The same command goes on from here.")
            return status
    missing = catalogue.draw(results, chosen, arguments.pdf)
    if missing:
        commands = "\n".join(f"{run.name}: {results.command(run)}" for run in missing)
        print_error(
            f"{len(missing)} runs are missing. `make reproduce` makes them all, or:\n{commands}"
        )
    return status or int(bool(missing))


if __name__ == "__main__":
    show_messages()
    with reporting_errors():
        sys.exit(main())
