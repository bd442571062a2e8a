"""Times the studies from a cold start, each as a ratio to importing SymPy in the same run."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
WILD_DOGS = str(ROOT / "specs" / "wild_dogs.rab")
GRID = ["--vary", "beta_i=0:100:1000", "--vary", "delta=0:300:1000", "-o", "rows.csv"]

#: Each job's name, its target in seconds, and its arguments.
JOBS = [
    ("bifurcate wild_dogs in delta", 10, ["bifurcate", WILD_DOGS, "--vary", "delta=0:20"]),
    ("sweep a million sets", 10, ["sweep", WILD_DOGS, *GRID]),
]


def seconds(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        begun = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - begun


def main():
    unit = min(seconds("-c", "import sympy") for _ in range(3))
    print("| job | seconds | target | times `import sympy` |\n|---|---|---|---|")
    for name, target, arguments in JOBS:
        if all(Path(x).exists() for x in arguments if x.startswith(str(DATA))):
            taken = seconds("-m", "rabc", *arguments)
            print(f"| {name} | {taken:.1f} | {target} | {taken / unit:.0f} |", flush=True)


if __name__ == "__main__":
    main()
