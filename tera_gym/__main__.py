"""`python -m tera_gym` is the `tera-gym` command."""

import sys

from tera_gym.cli import main

if __name__ == "__main__":
    sys.exit(main())
