"""How the entry points speak: messages on standard error, and errors without a traceback."""

import codecs
import contextlib
import io
import logging
import os
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

from fmca.errors import DataWarning, InputError, RunError

SPELLING = str.maketrans({"ε": "eps", "λ": "lambda", "ρ": "rho", "β": "beta", "×": "x", "–": "-"})


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """Our symbols in plain letters, and any other character as its escape."""
    assert isinstance(error, UnicodeEncodeError)
    plain = unicodedata.normalize("NFKC", error.object[error.start : error.end]).translate(SPELLING)
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def bear_any_text() -> None:
    """Never fail on a character that a stream lacks, as Windows' cp1252 lacks ε."""
    codecs.register_error("fmca", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fmca")


def show_messages(name: str = "fmca") -> None:
    """Print what a package logs."""
    bear_any_text()
    logger = logging.getLogger(name)
    logger.handlers, logger.propagate, logger.disabled = [_StandardError()], False, False
    logger.setLevel(logging.INFO)


@contextlib.contextmanager
def data_warnings(shown: bool = True) -> Iterator[list[str]]:
    """Collect each ``DataWarning``'s text once, and if ``shown`` print it as it comes."""
    texts: list[str] = []
    with warnings.catch_warnings(action="always", category=DataWarning):
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            if not issubclass(category, DataWarning):
                usual(message, category, *where, **more)
            elif str(message) not in texts:
                texts.append(str(message))
                if shown:
                    print(f"warning: {message}", file=sys.stderr, flush=True)

        warnings.showwarning = show
        try:
            yield texts
        except InputError:  # No report will show them now, and one may be the cause.
            for text in () if shown else texts:
                print(f"warning: {text}", file=sys.stderr, flush=True)
            raise


def print_error(message: object) -> None:
    """Print a message as an error."""
    print("error: " + str(message).strip().replace("\n", "\n       "), file=sys.stderr, flush=True)


def _flush() -> None:
    try:
        sys.stdout.flush()
    except OSError:  # Python would try again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


@contextlib.contextmanager
def reporting_errors() -> Iterator[None]:
    """Exit with 2 on bad input, 1 on work that failed, 130 on Ctrl-C and 141 on a closed pipe."""
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):
        # With PYTHONUNBUFFERED, Python takes a write that a full disk cut short for a whole one.
        sys.stdout = open(sys.stdout.fileno(), "w", 1, sys.stdout.encoding, closefd=False)  # noqa: SIM115
    bear_any_text()
    try:
        try:
            with data_warnings():
                yield
        finally:
            _flush()
    except BrokenPipeError:  # The reader has gone, as in `| head`.
        sys.exit(141)
    except (InputError, RunError) as error:
        print_error(error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        where = f": {error.filename}" if error.filename else ""
        print_error(f"{error.strerror or error}{where}. Check the path, its rights and the disk.")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
