"""`python -m gridhead_tools`, the same as `gridhead`."""

import sys

from gridhead_tools.cli import main

if __name__ == "__main__":
    sys.exit(main())
