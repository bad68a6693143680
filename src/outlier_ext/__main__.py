"""``python -m outlier_ext``."""

import sys

from outlier_ext.cli import main

if __name__ == "__main__":
    sys.exit(main())
