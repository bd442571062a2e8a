"""How the cost of a stratified model grows. Each job is a new process, with its peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from stratified import write_seir  # noqa: E402

R0 = "import sys; sys.path.insert(0, 'generated'); import patches; patches.r0()"
SIMULATE = ["-m", "rabc", "simulate", "patches.rab", "--until", "200", "-o", "run.csv"]
JOBS = {
    "analyze": ["-m", "rabc", "analyze", "patches.rab"],
    "compile": ["-m", "rabc", "compile", "patches.rab"],
    "package's R0": ["-c", R0],
    "simulate": SIMULATE,
    "at order 0.9": [*SIMULATE, "--order", "0.9"],
}
MODELS = [(100, False), (100, True), (300, True), (1000, True)]


def measured(arguments, folder):
    """Seconds and megabytes."""
    begun = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - begun, usage.ru_maxrss / 1024


def main():
    unit = min(measured(["-c", "import sympy"], ".")[0] for _ in range(3))
    print(f"| patches | {' | '.join(JOBS)} |\n|---|{'---|' * len(JOBS)}")
    for patches, sparse in MODELS:
        with tempfile.TemporaryDirectory() as folder:
            write_seir(Path(folder), patches, sparse)
            results = [measured(arguments, folder) for arguments in JOBS.values()]
        cells = [
            f"{seconds:.1f} s ({seconds / unit:.0f}x), {size:.0f} MB" for seconds, size in results
        ]
        name = f"{patches:,}, {'in a line' if sparse else 'fully mixed'}"
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
