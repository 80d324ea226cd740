"""What a mixed-membership fit adds to any sampled fit."""

from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._predictive import Filler
from pycoclust.models.blocks.fitted._draws import SampledFit
from pycoclust.models.blocks.fitted._prediction import drawn_cells


class MixedMembershipFit(SampledFit):
    model, title = "mixed_membership", "Mixed-membership co-clustering"
    has_blends, tables_by_row = True, ("row_memberships",)

    def simulator(
        self, known: Sequence[Cells], like: Array, labels: Array, rng: np.random.Generator
    ) -> Filler:
        """Every cell draws labels of its own."""
        sides = [(self.row_probabilities[:, like], each.probabilities) for each in self.sets]
        return lambda d, i, j: drawn_cells(self.sets[d], known[d], sides[d], like, rng, i, j)
