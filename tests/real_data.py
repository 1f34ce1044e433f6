import os
from pathlib import Path

DATA = Path(os.environ.get("CROPSHARE_DATA", Path(__file__).parents[2] / "shared" / "data"))
