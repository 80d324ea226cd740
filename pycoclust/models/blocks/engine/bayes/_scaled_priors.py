"""Scaling each set's conjugate prior to the data."""

import numpy as np

from pycoclust.families._conjugate import Conjugate, Priors
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._solution import SufficientStatistics
from pycoclust.models.blocks.engine.em._variational_em import converge
from pycoclust.models.blocks.engine.starts._spectral import embed_rows, spectral_start

_MOST_CLUSTERS = 6


def conjugates_for(model: BlockModel, priors: Priors) -> tuple[Conjugate, ...]:
    """The pilot fit has a fixed seed, so that the priors depend on the table alone."""
    if not any(column_set.typical[0] for column_set in model.sets):  # labels without a table
        return tuple(p.family.conjugate(priors, p.typical[:, None, None]) for p in model.sets)
    rng, plain = np.random.default_rng(0), BlockModel(model.sets, model.n_items).regularised()
    size = tuple((int(np.clip(n // 4, 1, _MOST_CLUSTERS)),) for n in model.n_items)
    state = converge(spectral_start(plain, size, embed_rows(plain, size[0][0], rng), rng), 3)[0]
    return tuple(
        column_set.family.conjugate(priors, column_set.filled(sums))
        for column_set, sums in zip(model.sets, SufficientStatistics.of(state).sums, strict=True)
    )
