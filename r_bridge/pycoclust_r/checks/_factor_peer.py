"""What the peers of factor blocks share: the rows and the cells that they are given."""

import numpy as np

from pycoclust._errors import InputError, listed
from pycoclust._numbering import label
from pycoclust._repeats import has_repeats, repeated_rows
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.models.factor_blocks._dense import side_by_side
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._least_squares import residuals
from pycoclust.models.factor_blocks.laws._normal import NormalLaw
from pycoclust.models.factor_blocks.laws._probit import ProbitLaw
from pycoclust_r.checks._comparison import Peer, Reading, Slots

LAST_DIGIT = 0.001, "one formula on both sides, so only the third decimal may differ."


class FactorPeer(Peer[Reading]):
    checks = FittedFactors
    function = "factor_blocks"
    takes_weights = False

    def __init__(self, fitted: FittedFactors, package: str) -> None:
        super().__init__(fitted, package)
        self.fitted, weights = fitted, fitted.fitted_weights
        kept = np.flatnonzero(weights)
        self.is_weighted = bool(np.ptp(weights[kept])) and not has_repeats(fitted.row_weights)
        if self.is_weighted and not self.takes_weights:
            raise InputError(
                f"{package} has no counterpart of row_weights. Refit without, or choose lavaan."
            )
        # Outliers are left out, as they are of the estimates, and frequencies are written out.
        self.rows = kept[repeated_rows(fitted.repeats[kept], len(fitted.positions))]

    def values(self, is_transformed: bool) -> Array:
        """(rows, columns): numbers as they are or as the fit transforms them, levels as ranks."""
        rows = self.fitted.rows()
        values = [
            cells.apply(
                law.transform if is_transformed and isinstance(law, NormalLaw) else lambda x, _: x
            )
            for law, cells in zip(self.fitted.factors.laws, rows.cells, strict=True)
        ]
        cells = side_by_side(rows, values)
        if rows.is_adjusted:
            cells = residuals(Cells(cells), rows.regressors, rows.weights).stored
        return cells[self.rows]

    def has_law(self, kind: type[Law]) -> Array:
        return self.fitted.for_columns([isinstance(law, kind) for law in self.fitted.factors.laws])

    def scale_names(self, clusters: Array) -> list[str]:
        names = self.fitted.class_names(1)
        return [str(names.get(h, f"scale {label(h)}")) for h in clusters]

    def notes_on_cells(self) -> list[str]:
        names = self.fitted.shown_columns[~self.fitted.evidence.is_judged]
        notes = [f"Left out, for having no correlations: {listed(names)}."] * bool(len(names))
        adjusted = f"{self.package} was given each column less its regression on the covariates."
        return notes + [adjusted] * (self.fitted.design is not None)

    def other_models(self) -> list[str]:
        """What the fit has that one normal cloud of scores, seen through plain columns, lacks."""
        fitted, is_judged = self.fitted, self.fitted.evidence.is_judged
        counts = fitted.shown_columns[
            is_judged & ~self.has_law(NormalLaw) & ~self.has_law(ProbitLaw)
        ]
        censored, capped = fitted.censored_columns(), fitted.shown_columns[fitted.is_capped]
        package, reasons = self.package, []
        if (n := fitted.factors.n_components) > 1:
            reasons.append(
                f"The fit's scores are a mixture of {n} components, and {package}'s are one normal "
                "cloud. For the same model, refit with n_row_clusters=1."
            )
        if len(counts):
            reasons.append(
                f"The fit has a law for the counts {listed(counts)}. {package} has none."
            )
        if censored:
            reasons.append(
                f"The fit takes the heaps at the ends of {listed(censored)} as censored, and "
                f"{package} takes them as plain values."
            )
        if len(capped):
            reasons.append(f"Only the fit holds the loadings of {listed(capped)} at a limit.")
        if fitted.design is not None and self.has_law(ProbitLaw).any():
            reasons.append(
                f"The fit adjusts ratings on the probit scale, and {package} takes their residuals "
                "as plain numbers."
            )
        if not is_judged.all():
            reasons.append(f"Columns that {package} was not given also shape the fit's scores.")
        return reasons


def check_scales(fitted: FittedFactors, package: str) -> None:
    evidence = fitted.evidence
    if evidence.obstacle or not (np.bincount(fitted.column_labels, evidence.is_judged) > 2).any():
        reason = evidence.obstacle or "no scale has three columns with an order"
        raise InputError(f"{package} cannot check this fit, since {reason}. Choose mclust.")


def numbers(slots: Slots, name: str) -> Array:
    """R has no scalars, so a vector of one comes as a number."""
    return np.atleast_1d(np.asarray(slots[name], dtype=float))
