"""From a sampler's draws to its result. The base models and the ensembles share this."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycoclust._errors import warned
from pycoclust._typing import Array, Keywords
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import draw, softmax
from pycoclust.core._workers import Workers
from pycoclust.data._table import Table
from pycoclust.families._conjugate import Conjugate, Priors
from pycoclust.models.blocks._preparation import given_priors, with_findings
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine._predictive import SetCoclustering, at_labels
from pycoclust.models.blocks.engine.bayes._point_estimate import point_solution
from pycoclust.models.blocks.engine.bayes._scaled_priors import conjugates_for
from pycoclust.models.blocks.engine.mcmc._chains import Chains, disagreement
from pycoclust.models.blocks.fitted._draws import SampledFit
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.latent_block._pilot import piloted_model

_PROPORTION_STEPS = 10


@dataclass(frozen=True)
class BayesianTable:
    """A table with its priors, and what its result will say of the call."""

    kind: type[SampledFit]
    table: Table
    model: BlockModel
    conjugates: tuple[Conjugate, ...]
    settings: Keywords
    notes: Sequence[str]
    cells: Sequence[Cells]

    @classmethod
    def of(
        cls,
        kind: type[SampledFit],
        read: tuple[Table, list[Cells], list[str]],
        priors: Priors,
        settings: Keywords,
        workers: Workers,
    ) -> "BayesianTable":
        table, cells, notes = read
        model = piloted_model(table, cells, workers)
        settings = settings | {"priors": given_priors(priors)}
        return cls(
            kind, table, model, conjugates_for(model, priors), settings, warned(notes), cells
        )

    def given_totals(self, coclusterings: Sequence[SetCoclustering], rows: Array) -> Array:
        """The rows' membership, with those that lack some counts conditioned on their totals.

        A chain holds the margins fixed, which ties such a row to the cluster that its effect was
        fitted in. A consensus has no such tie, since its labels come from its bases.
        """
        holes = [s.incomplete_rows for s in self.model.sets if s.incomplete_rows is not None]
        if not holes or not self.kind.samples_the_table:
            return rows
        is_incomplete = np.any(holes, axis=0)
        logliks = sum(
            column_set.row_logliks(c.grid_params, c.memberships[1])
            for column_set, c in zip(self.model.sets, coclusterings, strict=True)
        )
        shares = rows.mean(axis=1, keepdims=True)
        for _ in range(_PROPORTION_STEPS):
            rows = np.where(is_incomplete, softmax(logliks + np.log(shares + 1e-300))[0], rows)
            shares = rows.mean(axis=1, keepdims=True)
        return rows

    def redrawn(
        self, coclusterings: Sequence[SetCoclustering], rng: np.random.Generator
    ) -> Sequence[SetCoclustering]:
        """One draw, with new labels for the rows that lack some counts."""
        before = coclusterings[0].memberships[0]
        if (rows := self.given_totals(coclusterings, before)) is before:
            return coclusterings
        labels = draw(rows, rng).astype(np.int32)
        return [dataclasses.replace(coclustering, rows=labels) for coclustering in coclusterings]

    def fitted(
        self,
        chains: Chains[Any],
        draws: Sequence[Sequence[SetCoclustering]],
        point: Sequence[SetCoclustering],
        probabilities: Sequence[Array] = (),
    ) -> FittedBlocks:
        model = self.model
        if model.lacks_totals and probabilities:
            rng = np.random.default_rng(self.settings["random_state"])
            draws = [self.redrawn(coclusterings, rng) for coclusterings in draws]
            rows = probabilities[0].argmax(axis=0)
            families = [
                at_labels(family, dataclasses.replace(coclustering, rows=rows), set_cells)
                for family, coclustering, set_cells in zip(
                    model.families, point, self.cells, strict=True
                )
            ]
            model = model.with_families(families, self.cells)
        solution, blocks = point_solution(model, point, probabilities)
        tables = chains.tables()
        fitted = self.kind(
            table=self.table,
            families=model.families,
            settings=self.settings,
            notes=tuple(self.notes),
            tables=tables,
            coclusterings=tuple(zip(*draws, strict=True)),
            solution=solution,
            blocks=blocks,
        )
        return with_findings(fitted, disagreement(tables["diagnostics"]))
