"""A rough first fit, for the constants of a family that depend on the blocks.

Those are the margins of counts with holes, the power of a transform, and any offsets.
"""

from collections.abc import Sequence

from pycoclust.cells._cells import Cells
from pycoclust.core._workers import Workers
from pycoclust.data._table import Table
from pycoclust.families._offsets import Offsets
from pycoclust.models.blocks._preparation import model_for
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._solution import Solution
from pycoclust.models.blocks.engine.em._with_margins import MarginsEm
from pycoclust.models.blocks.latent_block._algorithm import fit_blocks
from pycoclust.models.blocks.latent_block._criteria import Criterion
from pycoclust.models.blocks.latent_block._offsets import with_pilot_offsets, without_clusters
from pycoclust.models.blocks.latent_block._settings import Settings
from pycoclust.models.blocks.latent_block._sizes import AllowedSizes, allowed_sizes


def piloted_model(
    table: Table,
    cells: Sequence[Cells],
    workers: Workers,
    allowed: AllowedSizes | None = None,
    offsets: Sequence[Offsets | None] = (),
) -> BlockModel:
    """The table as the engine sees it. Most tables need no pilot."""
    model = without_clusters(model_for(table, cells), cells, offsets)
    needs_labels = model.lacks_totals or any(family.needs_labels for family in model.families)
    if not needs_labels and not any(offsets):
        return model
    quick = Settings(n_row_clusters=None, algorithm="vem", n_init=3, n_iter=10)
    allowed = allowed or allowed_sizes(table, quick, {}, [])

    def search(rough: BlockModel) -> Solution:
        return fit_blocks(rough, allowed, quick, Criterion(), workers)[0]

    if any(offsets):
        model = with_pilot_offsets(model, cells, search, workers.rng())
    if not needs_labels:
        return model
    pilot = search(model)
    if model.lacks_totals:
        em = MarginsEm(model, cells, pilot.size, pilot.probabilities, pilot.estimates.params, False)
        model = em.converged().drawn_model(workers.rng())
    rows, *columns = pilot.labels
    families = [
        family.given_labels(set_cells, rows, labels)
        for family, set_cells, labels in zip(model.families, cells, columns, strict=True)
    ]
    return model.with_families(families, cells)
