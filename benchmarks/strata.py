"""How the cost of a stratified model grows. Each job is a new process, with its peak memory.

Times are of CPU, on one thread, with their ratio to importing SymPy. A flow is one that exists,
or a term that is not 0 in a force of infection.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from patch_models import network  # noqa: E402
from stratified import SEIR, TRAVEL, contacts, write_seir  # noqa: E402

R0 = "import sys; sys.path.insert(0, 'generated'); import patches; patches.r0()"
SIMULATE = ["-m", "rabc", "simulate", "patches.rab", "--until", "200", "-o", "run.csv"]
JOBS = {
    "analyze": ["-m", "rabc", "analyze", "patches.rab"],
    "compile": ["-m", "rabc", "compile", "patches.rab"],
    "package's R0": ["-c", R0],
    "simulate": SIMULATE,
    "at order 0.9": [*SIMULATE, "--order", "0.9"],
}
FLOWS_IN_A_PATCH = 7  # besides infection: a birth, two progressions and four deaths


def models():
    """A name, the table, the spec and the number of flows."""
    for count, kind in [(100, "fully mixed"), *((n, "in a line") for n in (100, 300, 1000))]:
        table = contacts(count, sparse=kind == "in a line")
        yield f"{count:,}, {kind}", table, SEIR, FLOWS_IN_A_PATCH * count + np.count_nonzero(table)
    table = (0.1 * network("random", 1000).toarray()).round(6) * (1 - np.eye(1000))
    flows = (FLOWS_IN_A_PATCH + 1) * 1000 + 4 * np.count_nonzero(table)
    yield "1,000, random travel", table, TRAVEL, flows


def measured(arguments, folder):
    """Seconds and megabytes."""
    process = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    unit = min(measured(["-c", "import sympy"], ".")[0] for _ in range(3))
    head = f"| patches | flows | {' | '.join(JOBS)} |\n|---|---|{'---|' * len(JOBS)}"
    print(head)
    per_flow = []
    for name, table, spec, flows in models():
        with tempfile.TemporaryDirectory() as folder:
            write_seir(Path(folder), len(table), table=table, spec=spec)
            results = [measured(arguments, folder) for arguments in JOBS.values()]
        cells = [
            f"{seconds:.1f} s ({seconds / unit:.0f}x), {size:.0f} MB" for seconds, size in results
        ]
        print(f"| {name} | {flows:,} | {' | '.join(cells)} |", flush=True)
        cells = [f"{1000 * seconds / flows:.2f}" for seconds, _ in results]
        per_flow.append(f"| {name} | {flows:,} | {' | '.join(cells)} |")
    print("\nMilliseconds for each flow:\n", head, *per_flow, sep="\n")


if __name__ == "__main__":
    main()
