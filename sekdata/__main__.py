"""`python -m sekdata`."""

import sys

from sekdata.cli import main

if __name__ == "__main__":
    sys.exit(main())
