"""Where the checkout is, and the folder of other people's recordings that stays outside it."""

import os
from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
SHARED = Path(os.environ.get("LATHEWATCH_SHARED", ROOT.parent / "shared"))
