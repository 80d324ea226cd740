"""From a sampler's draws to its result. The base models and the ensembles share this."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine._model import Model
from pycoclust.engine._pilot import conjugates_for
from pycoclust.engine._point import point_solution
from pycoclust.engine._predictive import Component
from pycoclust.families._conjugate import Conjugate, Priors
from pycoclust.models._chains import Chains, disagreement
from pycoclust.models._common import given_priors, model_for, warned
from pycoclust.models._dirichlet import Labels, grid_components, least_misplaced
from pycoclust.models._mondrian_chain import (
    Mondrian,
    mondrian_components,
    point_estimate,
    tree_tables,
)
from pycoclust.models._mondrian_evidence import CellEvidence, Evidence
from pycoclust.results._fitted import Fitted
from pycoclust.tables._cells import Cells
from pycoclust.tables._table import Table


@dataclass(frozen=True)
class Subject:
    """A table with its priors, and what its result will say of the call."""

    name: str
    table: Table
    model: Model
    conjugates: tuple[Conjugate, ...]
    settings: dict[str, Any]
    notes: Sequence[str]

    @classmethod
    def of(
        cls,
        name: str,
        read: tuple[Table, list[Cells], list[str]],
        priors: Priors,
        settings: dict[str, Any],
    ) -> "Subject":
        table, cells, notes = read
        model, settings = model_for(table, cells), settings | {"priors": given_priors(priors)}
        return cls(name, table, model, conjugates_for(model, priors), settings, warned(notes))

    @property
    def cells(self) -> CellEvidence:
        return CellEvidence(self.model, self.conjugates)

    def fitted(
        self,
        chains: Chains[Any],
        draws: Sequence[Sequence[Component]],
        point: Sequence[Component],
        probabilities: Sequence[Array] = (),
    ) -> Fitted:
        solution, blocks = point_solution(self.model, point, probabilities)
        tables = chains.tables()
        return Fitted(
            model=self.name,
            table=self.table,
            families=self.model.families,
            settings=self.settings,
            notes=(*self.notes, *warned(disagreement(tables["diagnostics"]))),
            tables=tables,
            components=tuple(zip(*draws, strict=True)),
            solution=solution,
            blocks=blocks,
        )

    def grid_fit(self, chains: Chains[Labels]) -> Fitted:
        model, kept = self.model, chains.draws
        draws = [grid_components(model, self.conjugates, own, 1 / len(kept)) for own in kept]
        probabilities = list(map(least_misplaced, zip(*kept, strict=True)))
        labels = [own.argmax(axis=0) for own in probabilities]
        point = grid_components(model, self.conjugates, labels, 1.0)
        return self.fitted(chains, draws, point, probabilities)

    def mondrian_fit(self, chains: Chains[Mondrian], evidence: Evidence) -> Fitted:
        cells, kept = self.cells, chains.draws
        draws = [mondrian_components(cells, own, 1 / len(kept)) for own in kept]
        best, (rows, columns) = point_estimate(evidence, kept)
        point = mondrian_components(cells, best, 1.0)
        fitted = self.fitted(chains, draws, point, [rows, *cells.by_set(columns)])
        positions = np.concatenate([typed.positions for typed in self.table.sets])
        return dataclasses.replace(fitted, tables=fitted.tables | tree_tables(best, positions))
