"""`python -m pycoclust`."""

from pycoclust.cli._main import main

if __name__ == "__main__":
    raise SystemExit(main())
