"""A fit's scales beside psych's item analysis, and its exploratory factor analysis."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pycoclust import metrics
from pycoclust._errors import InputError, listed
from pycoclust._typing import Array
from pycoclust.core._labels import best_match, one_hot
from pycoclust.models.factor_blocks import _scale_frames
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._scale_evidence import _UNLIKE_UNITS
from pycoclust.models.factor_blocks.laws._probit import ProbitLaw
from pycoclust_r.checks._comparison import Quantity, Request, Slots, findings
from pycoclust_r.checks._factor_peer import LAST_DIGIT, FactorPeer, check_scales, numbers

# A column is placed clearly if it loads this much on one factor, and this much less on any other.
_SALIENT, _GAP = 0.4, 0.2


class Psych(FactorPeer[Slots]):
    def __init__(self, fitted: FittedFactors, package: str) -> None:
        super().__init__(fitted, package)
        check_scales(fitted, package)
        is_judged, labels = fitted.evidence.is_judged & ~fitted.is_unrelated, fitted.column_labels
        self.columns = np.flatnonzero(is_judged & (np.bincount(labels, is_judged) > 1)[labels])
        self.scales, self.labels = np.unique(labels[self.columns], return_inverse=True)
        if len(self.columns) < 3:
            raise InputError("psych has nothing to check, since the fit found no scale.")

    def request(self) -> Request:
        values = self.values(False)[:, self.columns]
        spreads = np.nanstd(values, axis=0)
        for members in one_hot(self.labels, len(self.scales)).astype(bool):
            if spreads[members].max() > _UNLIKE_UNITS * spreads[members].min():
                values[:, members] /= spreads[members]
        return "alpha", {
            "values": values,
            "transformed": self.values(True)[:, self.columns],
            "scales": self.labels + 1,
            "keys": np.where(self.fitted.loadings[self.columns] < 0, -1, 1),
            "is_ordered": self.has_law(ProbitLaw)[self.columns] & (self.fitted.design is None),
        }

    def read(self, slots: Slots) -> Slots:
        return slots

    def compared(self, slots: Slots) -> Mapping[str, object]:
        fitted, names = self.fitted, self.scale_names(self.scales)
        scales = _scale_frames.scale_statistics(fitted).iloc[self.scales]
        item_rest = _scale_frames.item_statistics(fitted).item_rest[fitted.columns[self.columns]]
        shown = list(fitted.shown_columns[self.columns])
        sampled = [
            "The fit's item statistics come from a sample of the rows, and psych's from all."
        ]
        sampled *= fitted.evidence.is_sampled
        placed, labels, notes = self._placement(slots["pattern"])
        quantities = [
            Quantity("Alpha", scales.alpha, numbers(slots, "alpha"), *LAST_DIGIT, names, sampled),
            Quantity("Item-rest", item_rest, slots["item_rest"], *LAST_DIGIT, shown, sampled),
            Quantity(
                "Omega",
                # Two columns alone do not determine a factor.
                scales.omega.where(np.bincount(self.labels) > 2),
                numbers(slots, "omega"),
                2 * numbers(slots, "alpha_error"),
                "two of psych's standard errors of alpha. It fits each scale alone, to "
                "correlations, and the fit has all the scales together.",
                names,
                self.other_models(),
            ),
            placed,
        ]
        return findings(quantities, [*notes, *self.notes_on_cells()]) | {
            "column_ari": {"columns": metrics.ari(self.labels, labels)},
            "column_labels": pd.Series(
                self.scales[labels], fitted.columns[self.columns], name="column_cluster"
            ),
        }

    def _placement(self, pattern: Array) -> tuple[Quantity, Array, list[str]]:
        """Whether psych, told only the number of scales, finds the same ones, in the same keys."""
        ours, shown = self.fitted.loadings[self.columns], self.fitted.shown_columns[self.columns]
        congruences = one_hot(self.labels, len(self.scales)) * ours @ pattern
        order = best_match(np.abs(congruences))
        pattern = pattern[:, order] * np.sign(congruences[np.arange(len(order)), order])
        labels, strengths = np.abs(pattern).argmax(axis=1), np.abs(pattern)
        second, first = np.sort(np.pad(strengths, ((0, 0), (1, 0))), axis=1)[:, -2:].T
        is_clear = (first >= _SALIENT) & (first - second >= _GAP)
        is_same = (labels == self.labels) & (pattern[np.arange(len(ours)), labels] * ours > 0)
        quantity = Quantity(
            "Clear columns placed alike",
            is_clear.sum(),
            (is_clear & is_same).sum(),
            0,
            f"a column that psych's promax solution loads {_SALIENT} or more on one factor, and "
            f"{_GAP} less on any other, must be in that scale, in that direction.",
        )
        notes = []
        if len(moved := shown[is_clear & ~is_same]):
            notes.append(f"psych clearly puts {listed(moved)} in another scale or direction.")
        if len(doubtful := shown[~is_clear & ~is_same]):
            notes.append(
                "psych lets a column load on every factor, and the fit on one. It leans another "
                f"way, though not clearly, for {listed(doubtful)}."
            )
        return quantity, labels, notes
