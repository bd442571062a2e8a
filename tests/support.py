"""What the tests of several stages share."""

import json
from pathlib import Path

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))


def case_id(row):
    overrides = "".join(f"-{name}={value}" for name, value in row["set"].items())
    return f"{Path(row['spec']).stem}-{row['order']}{overrides}"
