"""The byte-level test vectors of the protocol's page."""

import json
from pathlib import Path

ROOT = Path(__file__).parents[2]
VECTORS = json.loads((ROOT / "tests/data/protocol_vectors.json").read_text())
