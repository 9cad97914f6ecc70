"""The ``fmca`` command, for ``helpers.start``."""

from fmca.cli.main import main

if __name__ == "__main__":
    main()
