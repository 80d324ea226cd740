"""A rough first fit, for the constants of a family that depend on the blocks.

Those are the margins of counts with holes, and the power of a transform.
"""

from collections.abc import Sequence

from pycoclust.cells._cells import Cells
from pycoclust.core._workers import Workers
from pycoclust.data._table import Table
from pycoclust.models.blocks._preparation import model_for
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._with_margins import MarginsEm
from pycoclust.models.blocks.latent_block._algorithm import fit_blocks
from pycoclust.models.blocks.latent_block._criteria import Criterion
from pycoclust.models.blocks.latent_block._settings import Settings
from pycoclust.models.blocks.latent_block._sizes import AllowedSizes, allowed_sizes


def piloted_model(
    table: Table, cells: Sequence[Cells], workers: Workers, allowed: AllowedSizes | None = None
) -> BlockModel:
    """The table as the engine sees it. Most tables need no pilot."""
    model = model_for(table, cells)
    if not model.lacks_totals and not any(family.needs_labels for family in model.families):
        return model
    quick = Settings(n_row_clusters=None, algorithm="vem", n_init=3, n_iter=10)
    allowed = allowed or allowed_sizes(table, quick, {}, [])
    pilot = fit_blocks(model, allowed, quick, Criterion(), workers)[0]
    if model.lacks_totals:
        em = MarginsEm(model, cells, pilot.size, pilot.probabilities, pilot.estimates.params, False)
        model = em.converged().drawn_model(workers.rng())
    rows, *columns = pilot.labels
    families = [
        family.given_labels(set_cells, rows, labels)
        for family, set_cells, labels in zip(model.families, cells, columns, strict=True)
    ]
    return model.with_families(families, cells)
