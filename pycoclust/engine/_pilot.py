"""Scaling each set's conjugate prior to the data."""

import numpy as np

from pycoclust.engine._model import Model
from pycoclust.engine._solution import Totals
from pycoclust.engine._starts import embed_rows, spectral_start
from pycoclust.engine._variational import converge
from pycoclust.families._conjugate import Conjugate, Priors

_MOST_CLUSTERS = 6


def conjugates_for(model: Model, priors: Priors) -> tuple[Conjugate, ...]:
    """The pilot fit has a fixed seed, so that the priors depend on the table alone."""
    if not any(part.typical[0] for part in model.parts):  # labels without a table
        return tuple(p.family.conjugate(priors, p.typical[:, None, None]) for p in model.parts)
    rng, plain = np.random.default_rng(0), Model(model.parts, model.n_items).steered()
    size = tuple((int(np.clip(n // 4, 1, _MOST_CLUSTERS)),) for n in model.n_items)
    state = converge(spectral_start(plain, size, embed_rows(plain, size[0][0], rng), rng), 3)[0]
    return tuple(
        part.family.conjugate(priors, part.filled(sums))
        for part, sums in zip(model.parts, Totals.of(state).sums, strict=True)
    )
