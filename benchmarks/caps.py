"""Whether the cap belongs to the grades, or moves with the seed, the blocks and the search.

python benchmarks/caps.py
"""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path

import joblib
import pandas as pd
from locations import DATA
from truth import markdown

from outlier_ext.cli import main as command

WOLFPASS = [DATA / "wolfpass_assay.csv", "--value", "AU_gpt", "--domain", "grouped_lith"]
WOLFPASS += ["--collar", DATA / "wolfpass_collar.csv", "--survey", DATA / "wolfpass_survey.csv"]
WOLFPASS += [
    "--geology",
    DATA / "wolfpass_lithology.csv",
    "--composite",
    2,
    "--negatives",
    "limits",
]
DEPOSITS = {
    "Wolfpass": WOLFPASS,
    "dholes": [DATA / "dholes.csv", "--value", "grade", "--domain", "domain"],
}
CHANGES = {
    "Four seeds": [["--seed", seed] for seed in (1, 2, 3)],
    "Other blocks": [["--block-size", 30, 30, 15]],
    "Another search": [
        ["--radius", 120, "--max-samples", 16, "--min-samples", 4, "--max-per-hole", 6]
    ],
}


def capping(arguments):
    """By domain: the cap, and the share of the metal that it takes from the samples and blocks."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        words = ["study", *arguments, "--treatments", "none", "--jobs", 1, "--out", folder]
        if command(list(map(str, words))):
            raise RuntimeError("The study failed.")
        table = pd.read_csv(Path(folder, "capping.csv"), index_col="domain")
    names = {"metal_removed": "samples", "block_metal_removed": "blocks"}
    return table[["cap", *names]].rename(columns=names)


def main():
    tables = {}
    for deposit, arguments in DEPOSITS.items():
        runs = [("Default", []), *((name, more) for name in CHANGES for more in CHANGES[name])]
        work = joblib.delayed(capping)
        found = joblib.Parallel(-1)(work([*arguments, *more]) for _, more in runs)
        found = pd.concat(found, keys=[name for name, _ in runs])
        columns = {"Cap": found.loc["Default", "cap"].map("{:g}".format).replace("nan", "none")}
        for name in CHANGES:
            domains = found[["samples", "blocks"]].loc[["Default", name]].groupby("domain")
            points = (100 * (domains.max() - domains.min())).map("{:.1f}".format)
            columns[name] = points.agg(" / ".join, axis=1)
        tables[deposit] = pd.DataFrame(columns).rename(index=f"{deposit} {{}}".format)
    print("Points by which the metal removed moves, of the samples / of the blocks\n")
    print(markdown(pd.concat(tables.values())))


if __name__ == "__main__":
    main()
