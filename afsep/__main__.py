"""`python -m afsep`."""

import sys

from afsep.cli import main

sys.exit(main())
