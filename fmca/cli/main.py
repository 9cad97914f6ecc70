"""The ``fmca`` command: its arguments, and nothing slow until they are understood."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

import fmca
from fmca.console.messages import reporting_errors, show_messages
from fmca.errors import InputError

COLUMNS = "comma-separated names or patterns, like 'fou_*'"
FILE = "CSV, TSV, Excel, Parquet, Feather, Stata, SPSS, JSON Lines or .npy; zipped or not"
TABLES = ".csv, .tsv, .parquet or .xlsx"


def main() -> None:
    """Run the command line."""
    if sys.argv[1:2] == ["train"]:  # Its arguments are Hydra's.
        del sys.argv[1]
        import_module("fmca.runs.main").main()
        return
    show_messages()
    with reporting_errors():
        arguments = _parser().parse_args(_joined(sys.argv[1:]))
        for path in (getattr(arguments, name, None) for name in ("model", "file")):
            if path and not path.exists():  # The imports below take seconds.
                raise InputError(f"{path} does not exist. Check the path.")
        import_module(f"fmca.cli.{arguments.command}").run(arguments)


def _joined(arguments: list[str]) -> list[str]:
    """Write ``--na -9,-99`` as one argument, or argparse takes the values for an option."""
    rest = iter(arguments)
    return [f"--na={next(rest, '')}" if argument == "--na" else argument for argument in rest]


class _Joined(argparse.Action):
    """An option that is given twice lists both values."""

    def __call__(self, _: object, found: argparse.Namespace, value: object, *__: object) -> None:
        before = getattr(found, self.dest)
        setattr(found, self.dest, value if before is self.default else f"{before},{value}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fmca", description="Measure dependence as a spectrum.")
    parser.add_argument("--version", action="version", version=f"fmca {fmca.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    measure = commands.add_parser("measure", help="the dependence between columns of a table")
    information = commands.add_parser(
        "information",
        help="the mutual information in nats, or the transfer entropy",
        epilog="For the transfer entropy from a to b: --x a --u b --given b --lag N.",
    )
    for command in (measure, information):
        command.add_argument("file", type=Path, help=FILE)
        command.add_argument("--x", action=_Joined, required=True, metavar="COLS", help=COLUMNS)
        command.add_argument(
            "--u", action=_Joined, required=True, metavar="COLS", help="the other side"
        )
        command.add_argument(
            "--lag",
            type=int,
            metavar="N",
            help="the rows are a series: pair u with the N rows of x before it (0: with the same)",
        )
        command.add_argument("--seed", type=int, default=0, help="of all that is random (0)")
    measure.add_argument("--components", type=int, default=10, metavar="K", help="eigenvalues (10)")
    measure.add_argument("--plot", type=Path, metavar="PNG", help="draw the spectrum and the bases")
    measure.add_argument("--save", type=Path, metavar="MODEL", help="keep the model")

    transform = commands.add_parser("transform", help="the bases of new rows, or of pictures")
    transform.add_argument("model", type=Path, help="a saved model, or a run's folder")
    transform.add_argument("file", type=Path, help="a table, or a folder of pictures")
    transform.add_argument(
        "--out", type=Path, metavar="FILE", help=f"{TABLES}; else CSV is printed"
    )

    screen = commands.add_parser("screen", help="find the dependent pairs among a table's columns")
    screen.add_argument("file", type=Path, help=FILE)
    screen.add_argument("--x", action=_Joined, default="*", metavar="COLS", help=f"{COLUMNS} (all)")
    screen.add_argument(
        "--u", action=_Joined, metavar="COL", help="pair each column with this one only"
    )
    screen.add_argument("--jobs", type=int, metavar="N", help="processes; -1 is one a core (1)")
    screen.add_argument("--plot", type=Path, metavar="PNG", help="draw the matrix of pairs")
    screen.add_argument("--out", type=Path, metavar="FILE", help=f"keep every pair, as {TABLES}")

    screen.add_argument(
        "--lag",
        type=int,
        metavar="N",
        help="the rows are a series: try each lag up to N, both ways",
    )

    transform.set_defaults(labels=None)  # The model knows them.
    for command in (measure, information, screen):
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.add_argument(
            "--labels", action=_Joined, metavar="COLS", help="columns whose numbers are only codes"
        )
        command.add_argument(
            "--difference",
            action="store_true",
            help="take out trends: use each number's change from the row before",
        )
        command.add_argument(
            "--given",
            action=_Joined,
            metavar="COLS",
            help="measure only what remains once these columns are known",
        )
        command.add_argument("--weights", metavar="COL", help="each row's sampling weight")
        command.add_argument("--counts", metavar="COL", help="how many times each row was seen")
    for command in (measure, information, transform):
        command.add_argument(
            "--time",
            metavar="COL",
            help="the rows are a series: order them by this column, and find its gaps",
        )
    for command in (measure, information, transform, screen):
        command.add_argument(
            "--groups",
            action=_Joined,
            metavar="COLS",
            help="labels rows that belong together, such as a subject's or a series'. Several "
            "columns label them jointly, as a survey's strata and clusters do: "
            "--groups stratum,psu",
        )
        command.add_argument(
            "--as-is",
            action="store_true",
            help="the rows are just as they seem: no hidden series, copies or codes for missing",
        )
        form = command.add_argument_group("only where the file is ambiguous")
        form.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
        form.add_argument(
            "--na",
            action=_Joined,
            metavar="VALUES",
            help="comma-separated texts or numbers that mean missing, in place of NA, NaN and NULL",
        )
        form.add_argument(
            "--no-header", action="store_true", help="the first row is data; columns count from 1"
        )
        form.add_argument(
            "--header-rows", type=int, metavar="N", help="how many rows lie above the data"
        )
        form.add_argument("--encoding", help="like cp1251")
        form.add_argument("--sheet", help="the Excel sheet")

    compare = commands.add_parser("compare", help="runs side by side, averaged over their seeds")
    compare.add_argument("folders", type=Path, nargs="+", metavar="FOLDER", help="runs or sweeps")
    compare.add_argument("--metrics", metavar="NAMES", help="comma-separated (all)")
    compare.add_argument("--json", action="store_true", help="print one JSON object")
    compare.add_argument("--plot", type=Path, metavar="PNG", help="draw each metric")
    compare.add_argument("--out", type=Path, metavar="FILE", help="keep it as .csv, .md or .tex")

    commands.add_parser("train", help="run an experiment; takes Hydra overrides, as train.py does")
    return parser
