"""``make benchmark``: run the benchmarks, and renew their records and pages."""

import argparse
import time
from importlib import import_module
from pathlib import Path

import torch

from fmca.console.messages import print_error, reporting_errors
from fmca.errors import InputError
from fmca.errors.checks import require_choice
from fmca.hardware.machine import reuse_freed_memory
from fmca.runs.provenance import describe_machine
from fmca.storage.files import write_atomically, write_json
from scripts.benchmarks import page
from scripts.benchmarks.measuring import rounded_to_spread

BENCHMARKS = {
    "suite": "spectra.against_peers",
    "intervals": "spectra.coverage",
    "second_family": "second_family.judge",
    "level": "power.level",
    "diagnoses": "diagnoses.diagnoses",
    "power": "power.power",
    "given_level": "given.level",
    "given_power": "given.power",
    "given_linear": "given.linear_power",
    "given_speed": "given.speed",
    "information": "information.information",
    "information_intervals": "information.coverage",
    "transfer": "transfer.transfer_entropy",
    "weights": "surveys.weighted",
    "screen": "screen.discoveries",
    "screen_given": "screen.given_or_lagged",
    "screen_speed": "screen.speed",
    "growth": "calls.growth",
    "calls": "calls.calls",
    "columns": "columns.columns",
    "timescales": "timescales.timescales",
    "tables": "real_tables.real_tables",
    "signals": "signals.planted",
    "spoken_digits": "signals.spoken_digits",
    "signal_level": "signals.level",
    "streaming": "signals.streaming",
    "rows": "scale.rows",
    "reading": "reading.reading",
    "trips": "scale.trips",
    "cost": "cost.cost",
    "steps": "steps.steps",
    "gpu_steps": "gpu_steps.gpu_steps",
    "overhead": "overhead.overhead",
    "recipe": "recipe.recipe",
    "contrastive": "contrastive.against_lightly",
    "codes": "codes.codes",
    "pretrained": "pretrained.pretrained",
}
RECORDS = Path("results/benchmarks")


def main() -> None:
    """Run the chosen benchmarks. One that lacks its data is named, and the others go on."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help=",".join(BENCHMARKS))
    names = parser.parse_args().only.replace(",", " ").split() or list(BENCHMARKS)
    for name in names:
        require_choice("ONLY", name, BENCHMARKS)
    reuse_freed_memory()
    threads = torch.get_num_threads()
    for name in names:
        torch.set_num_threads(threads)  # A peer may have changed it for the whole process.
        module, function = BENCHMARKS[name].split(".")
        machine, start = describe_machine(), time.monotonic()
        try:
            report = getattr(import_module(f"scripts.benchmarks.{module}"), function)()
        except InputError as error:
            print_error(f"skipped {name}: {error}")
            continue
        provenance = machine | {"seconds": round(time.monotonic() - start)}
        write_json(
            RECORDS / f"{name}.json", {"format": 1, **vars(report), "provenance": provenance}
        )
        records = page.read_records(RECORDS, BENCHMARKS)
        verdicts = [f"- {rounded_to_spread(verdict)}" for verdict in report.verdicts]
        print(page.section(name, records[name]), "", *verdicts, "", sep="\n", flush=True)
        for path, text in page.render(records).items():
            write_atomically(path, text)


if __name__ == "__main__":
    with reporting_errors():
        main()
