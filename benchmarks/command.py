"""The time of the whole command, beside that of an earlier commit.

python benchmarks/command.py [first] [dholes] [million] [--against 3ee8d5c] [--repeats 2]

The two take turns, in the same environment, and the least time of each counts. A final run repeats
our own default run from its settings, with its caps given, and compares no treatments.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from block_model import write_inputs
from locations import DATA, EXAMPLE, ROOT
from speed import alone, row

HOLES = EXAMPLE.parent
README = [HOLES / "assay.csv", "--collar", HOLES / "collar.csv", "--survey", HOLES / "survey.csv"]
README += ["--geology", HOLES / "geology.csv", "--value", "Au", "--domain", "Zone"]
README += ["--composite", "2"]
DHOLES = [DATA / "dholes.csv", "--value", "grade", "--domain", "domain"]


def measured(source, cache, arguments):
    """Seconds, and the largest process's peak memory in MB."""
    command = [sys.executable, "-m", "outlier_ext", "study", *map(str, arguments)]
    variables = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    with tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, env=variables, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            raise RuntimeError(errors.read())
        return time.perf_counter() - start, usage.ru_maxrss / 1024


def final_run(folder):
    caps = pd.read_csv(folder / "capping.csv").set_index("domain")["cap"].dropna()
    flags = ["--settings", folder / "settings.toml", "--estimate", "capped", "--treatments", "none"]
    return [*flags, "--cap", *(f"{domain}={cap}" for domain, cap in caps.items())]


def print_job(title, arguments, scratch, repeats, cold=False):
    sources = {"then": scratch / "src", "now": ROOT / "src"}
    runs = {"then": [], "now": [], "final": []}
    for _ in range(repeats):
        for side, source in sources.items():
            cache, out = scratch / f"{side}-cache", scratch / f"{side}-out"
            for folder in (out, cache) if cold else (out,):
                shutil.rmtree(folder, ignore_errors=True)
            runs[side].append(measured(source, cache, [*arguments, "--out", out]))
        if not cold:
            final = [*final_run(scratch / "now-out"), "--out", scratch / "final-out"]
            runs["final"].append(measured(sources["now"], scratch / "now-cache", final))
    then = min(runs["then"])[0]
    for name, side in ((title, "now"), ("Its final run", "final")):
        if runs[side]:
            now, peak = min(runs[side])
            cells = f"{then:.1f} s", f"{now:.1f} s", f"{now / then:.2f}", f"{peak:,.0f} MB"
            print(row(name, *cells), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=["first", "dholes"])
    parser.add_argument("--against", default="3ee8d5c")
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", options.against, "src"])
        subprocess.run(["tar", "-x", "-C", name], input=archive, check=True)
        for source in (scratch / "src", ROOT / "src"):
            compileall.compile_dir(source, quiet=1)
        print(row("Job", options.against, "Now", "Ratio", "Memory"), row(*["---"] * 5), sep="\n")
        # This also fills the caches for the others.
        repeats = options.repeats if "first" in options.jobs else 1
        print_job("The README's, with an empty cache", README, scratch, repeats, cold=True)
        if "dholes" in options.jobs:
            print_job("`dholes.csv`", DHOLES, scratch, options.repeats)
        if "million" in options.jobs:
            alone(write_inputs, scratch)
            million = [scratch / "samples.csv", "--value", "Au", "--domain", "ZONE"]
            million += ["--block-model", scratch / "model.csv", "--density", "DENSITY"]
            print_job("A million sub-blocks", million, scratch, 1)


if __name__ == "__main__":
    main()
