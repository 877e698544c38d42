"""Where `afsep download` has put the public records: $AFSEP_RECORDS, by default the folder records/."""

import os
from pathlib import Path

DATA = Path(os.environ.get("AFSEP_RECORDS", Path(__file__).parents[1] / "records"))
