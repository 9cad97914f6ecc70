"""``python -m fmca.runs`` is train.py, wherever the package is installed."""

from fmca.runs.main import main

if __name__ == "__main__":
    main()
