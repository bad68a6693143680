"""On a first run, a second process compiles the kernels that a study needs last."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from outlier_ext.runtime.compiler import notice


@contextmanager
def helped(wanted: bool) -> Iterator[None]:
    """Start that process if a kernel is missing from the cache. It leaves its own there."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
        with suppress(OSError):  # The study then compiles them itself.
            helpers.append(subprocess.Popen(command, stdout=nowhere, stderr=nowhere))

    notice.also = start if wanted else None
    if wanted and notice.given:  # Reading has already met one.
        start()
    try:
        yield
    finally:
        notice.also = None
        for helper in helpers:
            helper.kill()
            helper.wait()


def _compile() -> None:
    """In the order in which a study needs them, once it has compiled the solver."""
    import gstools as gs
    import numpy as np
    import pandas as pd

    from outlier_ext.io.csv_output import write_csv
    from outlier_ext.kriging.finder import Exclusions, finder_for
    from outlier_ext.kriging.search import Search
    from outlier_ext.samples.samples import Samples
    from outlier_ext.treatments.stack.forest import Forest
    from outlier_ext.uncertainty.laws import known_grades
    from outlier_ext.variography.experimental import variogram

    samples = Samples(np.arange(9.0), np.arange(9.0))
    columns, holes = samples.coords.copy(), np.arange(9)
    Forest(columns, np.eye(1), samples.values, columns, holes, 0).at(columns, np.ones(1))
    finder = finder_for(samples.coords, Search(), gs.Spherical(dim=1), None)
    finder.searching(samples.coords, Exclusions())(slice(0, 1))
    variogram(samples)
    known_grades(samples.values).mean_excesses(np.ones(1))
    write_csv(Path(os.devnull), pd.DataFrame(columns))


if __name__ == "__main__":
    _compile()
