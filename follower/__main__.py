"""`python -m follower` is the `follower` command."""

import sys

from follower.cli import main

if __name__ == "__main__":
    sys.exit(main())
