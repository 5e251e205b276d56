"""`python -m sopcc_planner` is the `sopcc` command."""

import sys

from sopcc_planner.cli.main import main

if __name__ == '__main__':
    sys.exit(main())
