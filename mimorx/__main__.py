"""`python -m mimorx`."""

import sys

from mimorx.cli import main

if __name__ == "__main__":
    sys.exit(main())
