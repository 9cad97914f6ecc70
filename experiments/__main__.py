"""``make reproduce`` and ``make figures``."""

import argparse
import shlex
import sys
from pathlib import Path

from experiments import catalogue, drift
from experiments.dry import DryRun
from experiments.results import Results
from fmca.console.messages import print_error, reporting_errors, show_messages
from fmca.errors import InputError
from fmca.runs.sweep import Run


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
    parser.add_argument("--dry", action="store_true", help="build and list the jobs; run none")
    arguments = parser.parse_args()

    folder = arguments.results or catalogue.default_folder(arguments.budget)
    results, only = Results(folder, arguments.budget), arguments.only.replace(",", " ").split()
    chosen = catalogue.modules(only)
    if arguments.dry:
        return _rehearse(results, catalogue.runs_of(chosen))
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
        if earlier := [run for run in needed if run not in waiting]:
            print("Running a few short records again, to see that they still hold.", flush=True)
            for warning in drift.outdated(results, earlier):
                print(f"warning: {warning}", file=sys.stderr, flush=True)
    missing = catalogue.draw(results, chosen, arguments.pdf)
    if missing:
        commands = "\n".join(f"{run.name}: {results.command(run)}" for run in missing)
        whole = catalogue.command(results, only)
        print_error(f"{len(missing)} runs are missing. `{whole}` makes them all, or:\n{commands}")
    return status or int(bool(missing))


def _rehearse(results: Results, runs: list[Run]) -> int:
    """List what each job would run. Nothing is written."""
    dry_run, failed = DryRun(), 0
    for run in runs:
        try:
            print(f"{run.name}: {dry_run(results.config(run))}", flush=True)
        except InputError as error:
            print_error(f"{run.name} cannot be built: {error}")
            failed += 1
    print(f"{len(runs) - failed} of {len(runs)} jobs can be built at budget {results.budget}.")
    return int(bool(failed))


if __name__ == "__main__":
    show_messages()
    with reporting_errors():
        sys.exit(main())
