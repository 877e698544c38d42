"""Where the public records are: $AFSEP_DATA, by default ../shared."""

import os
from pathlib import Path

DATA = Path(os.environ.get("AFSEP_DATA", Path(__file__).parents[2] / "shared"))
