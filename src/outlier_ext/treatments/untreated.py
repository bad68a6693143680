"""No treatment."""

from dataclasses import dataclass

from outlier_ext.core.checks import Floats
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.treatment import ValueTreatment


@dataclass(frozen=True)
class Untreated(ValueTreatment):
    """Plain kriging, as a treatment to compare the others with."""

    def new_values(self, context: Context) -> Floats:
        """The grades as they are."""
        return context.samples.values
