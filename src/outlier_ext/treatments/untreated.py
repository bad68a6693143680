"""No treatment."""

from dataclasses import dataclass

from outlier_ext.core.checks import Floats
from outlier_ext.treatments.base import ValueTreatment
from outlier_ext.treatments.context import Context


@dataclass(frozen=True)
class Untreated(ValueTreatment):
    """Plain kriging, as a treatment to compare the others with."""

    def new_values(self, context: Context) -> Floats:
        """The grades as they are."""
        return context.samples.values
