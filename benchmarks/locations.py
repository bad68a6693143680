"""Where the benchmarks find their data. docs/sources.md says how to get the public sets."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "examples" / "data" / "synthetic_gold.csv"
DATA = Path(os.environ.get("OUTLIER_EXT_DATA") or ROOT.parent / "shared" / "data")
