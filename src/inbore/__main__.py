"""``python -m inbore``: the same as the ``inbore`` command."""

import sys

from inbore.cli import main

if __name__ == "__main__":
    sys.exit(main())
