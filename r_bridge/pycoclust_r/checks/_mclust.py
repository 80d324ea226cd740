"""A fit's row clusters beside mclust's, on scores that were computed without any clusters."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pycoclust import metrics
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, best_match, one_hot
from pycoclust.models.factor_blocks._tree import FactorTrees
from pycoclust_r.checks._comparison import Quantity, Request, Slots, findings
from pycoclust_r.checks._factor_peer import FactorPeer

# The scores' errors are correlated, so even our diagonal covariances are full ones in mclust.
_MODELS = {"none": "EEE", "shared": "EEE", "diagonal": "VVV", "full": "VVV"}


class Mclust(FactorPeer[Slots]):
    def request(self) -> Request:
        """The fit's own scores lean towards its clusters, and would only give them back."""
        fitted = self.fitted
        n = max(fitted.factors.n_components, fitted.n_row_clusters)
        return "Mclust", {
            "scores": FactorTrees(fitted).one_cloud().scores[self.rows],
            "n_components": n,
            "model": _MODELS[fitted.factors.mixture.covariance],
            "most": n + 3,
            "start": fitted.probabilities[self.rows] if n == fitted.n_row_clusters else None,
        }

    def read(self, slots: Slots) -> Slots:
        return slots

    def merit(self, slots: Slots) -> float:
        return slots["loglik"]

    def compared(self, slots: Slots) -> Mapping[str, object]:
        fitted = self.fitted
        notes = ["mclust was given the rows' scores, as computed without any row clusters."]
        if fitted.n_row_clusters == 1:
            return findings([self._number(slots)], notes)
        if slots["is_from_our_start"]:
            notes.append(
                "mclust reached a higher likelihood from our labels than from its own start."
            )
        ours = fitted.probabilities[self.rows]
        theirs = self._in_our_clusters(ours, slots["probabilities"])
        labels = pd.Series(theirs.argmax(axis=1), self.rows, name="row_cluster")
        labels = labels[~labels.index.duplicated()]
        return findings([self._number(slots), *self._clusters(ours, theirs)], notes) | {
            "row_ari": metrics.ari(ours.argmax(axis=1), theirs.argmax(axis=1)),
            "row_labels": labels.set_axis(fitted.table.source.rows[labels.index]),
        }

    def _number(self, slots: Slots) -> Quantity:
        n, by_icl = self.fitted.n_row_clusters, int(slots["n_by_icl"])
        if isinstance(self.fitted.settings["n_row_clusters"], int):
            why = "The fit's number of row clusters was given, and mclust chose its own."
        else:
            why = (
                "mclust counts normal components, and gives a skewed or bounded cloud several. By "
                "default the fit counts only groups with a valley between them. See enumeration()."
            )
        why += f" By ICL, which asks for separation, mclust has {by_icl}."
        why += f" It tried up to {int(slots['most'])}."
        return Quantity("Number of clusters", n, slots["n_by_bic"], 0, "a count.", ("",), [why])

    @staticmethod
    def _in_our_clusters(ours: Array, theirs: Array) -> Array:
        """Where our groups have several components, each of mclust's joins the nearest."""
        overlap = ours.T @ theirs
        if len(overlap) == overlap.shape[1]:
            return theirs[:, best_match(overlap)]
        return theirs @ one_hot(overlap.argmax(axis=0), len(overlap)).T

    def _clusters(self, ours: Array, theirs: Array) -> list[Quantity]:
        fitted, n, others = self.fitted, len(ours), []
        if fitted.row_noun == "segment":
            others.append("The fit's segments cut one cloud by k-means, and mclust fits a mixture.")
        if ROWS in fitted.known:
            others.append("The fit was told some rows' labels, and mclust was not.")
        # Two labels of one row can differ only if one of them is wrong.
        expected = (2 - ours.max(axis=1) - theirs.max(axis=1)).sum()
        n_alike, shares = (ours.argmax(axis=1) == theirs.argmax(axis=1)).sum(), theirs.mean(axis=0)
        return [
            Quantity(
                "Rows labelled alike",
                n,
                n_alike,
                np.ceil(expected + 2 * np.sqrt(expected)),
                "the rows that the two expect to mislabel between them, and two standard "
                "deviations of that count.",
                differences_of_model=others,
            ),
            Quantity(
                "Share",
                fitted.row_proportions,
                shares,
                2 * np.sqrt(shares * (1 - shares) / n),
                "two standard errors of a share.",
                [f"cluster {label(g)}" for g in range(len(shares))],
                others,
            ),
        ]
