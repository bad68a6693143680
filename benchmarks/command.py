"""The time of the whole command, beside that of an earlier commit.

python benchmarks/command.py [--against 4edeb20] [--repeats 2]

The two take turns, in the same environment, and the least time of each counts.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from locations import DATA, EXAMPLE, ROOT
from speed import row

JOBS = {
    "`synthetic_gold.csv`, with an empty cache": (EXAMPLE, "--value", "Au", "--domain", "Zone"),
    "The same, afterwards": (EXAMPLE, "--value", "Au", "--domain", "Zone"),
    "`dholes.csv`": (DATA / "dholes.csv", "--value", "grade", "--domain", "domain"),
}


def seconds(source, cache, arguments):
    command = [sys.executable, "-m", "outlier_ext", "study", *arguments, "--out", cache / "out"]
    variables = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    start = time.perf_counter()
    subprocess.run(command, env=variables, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="4edeb20")
    parser.add_argument("--repeats", type=int, default=2)
    options, times = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", options.against, "src"])
        subprocess.run(["tar", "-x", "-C", name], input=archive, check=True)
        sources = Path(name, "src"), ROOT / "src"
        for source in sources:
            compileall.compile_dir(source, quiet=1)
        for repeat in range(options.repeats):
            for title, arguments in JOBS.items():
                for side, source in enumerate(sources):
                    took = seconds(source, Path(name, f"cache-{repeat}-{side}"), arguments)
                    times[title, side] = min(took, times.get((title, side), took))
    print(row("Job", options.against, "Now", "Ratio"), row(*["---"] * 4), sep="\n")
    for title in JOBS:
        then, now = times[title, 0], times[title, 1]
        print(row(title, f"{then:.1f} s", f"{now:.1f} s", f"{now / then:.2f}"))


if __name__ == "__main__":
    main()
