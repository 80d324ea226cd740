"""The table taken as one cloud of rows, from which every search for groups starts."""

from collections.abc import Sequence

import numpy as np

from pycoclust.core._workers import Workers
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.search._correlations import with_levels_scored
from pycoclust.models.factor_blocks.search._margins import chosen_margins
from pycoclust.models.factor_blocks.search._mixtures import MixtureSearch, possible_row_numbers
from pycoclust.models.factor_blocks.search._outliers import fewest_in_a_group
from pycoclust.models.factor_blocks.search._request import Request
from pycoclust.models.factor_blocks.search._samples import rows_to_cluster, rows_to_correlate
from pycoclust.models.factor_blocks.search._scales import Scales, column_search
from pycoclust.models.factor_blocks.search._transforms import Transforms


class Cloud:
    """The rows, their samples, and the scales that they show when they are taken as one cloud."""

    def __init__(self, rows: Rows, laws: Sequence[Law], request: Request, workers: Workers) -> None:
        self._request, self._workers = request, workers
        self.rows, self._many_rows = rows, rows_to_correlate(rows, workers.rng())
        self.some_rows = rows_to_cluster(rows, max(request.row_numbers or [1]), workers.rng())
        self._transforms = Transforms(rows, laws, request.open_transforms)
        everyone = self._many_rows
        pooled = self._transforms.within(everyone, laws, np.ones((len(everyone), 1)))
        laws, columns = chosen_margins(
            everyone, self.some_rows, with_levels_scored(everyone, pooled), request
        )
        if request.open_margins:
            self.rows, self._many_rows, self.some_rows = (
                each.sized_by(laws, request.open_margins)
                for each in (rows, everyone, self.some_rows)
            )
        self.scales = Scales(self._many_rows, laws, request, workers.tick, columns)

    def scales_for_mixtures(self) -> Scales:
        if not self._transforms.are_bent((scales := self.scales).laws):
            return scales
        cloud, clear = scales.one_cloud(self.some_rows, scales.clear)
        numbers = possible_row_numbers(self.some_rows, self._request)
        laws = self._transforms.with_mixture(
            self.some_rows, scales.laws, cloud, clear, numbers, self._workers.rng()
        )
        if laws is scales.laws:
            return scales
        columns = column_search(self._many_rows, laws, self._request)
        columns.start_from(scales.columns)
        return Scales(self._many_rows, laws, self._request, self._workers.tick, columns)

    def mixtures(self, scales: Scales) -> MixtureSearch:
        smallest_share = fewest_in_a_group(self.rows.size) / self.rows.size
        return MixtureSearch(self.some_rows, scales, smallest_share, self._workers)
