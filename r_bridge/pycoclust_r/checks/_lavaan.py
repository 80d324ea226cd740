"""A fit's scales beside lavaan's confirmatory factor analysis of them."""

from collections.abc import Mapping

import numpy as np

from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._scale_frames import fit_indices
from pycoclust.models.factor_blocks.laws._normal import NormalLaw
from pycoclust.models.factor_blocks.psychometrics._polychoric import as_levels
from pycoclust_r.checks._comparison import Quantity, Request, Slots, findings
from pycoclust_r.checks._factor_peer import LAST_DIGIT, FactorPeer, check_scales, numbers

_SAME_MAXIMUM = 0.005, "both maximise one likelihood, so they must agree to two decimals."
_TWO_ESTIMATORS = (
    "two of lavaan's standard errors. Two estimators of one model, on the same rows, differ by "
    "less than either errs."
)


class Lavaan(FactorPeer[Slots]):
    takes_weights = True

    def __init__(self, fitted: FittedFactors, package: str) -> None:
        super().__init__(fitted, package)
        check_scales(fitted, package)
        self.columns = np.flatnonzero(fitted.evidence.is_judged)
        self.scales, self.labels = np.unique(
            fitted.column_labels[self.columns], return_inverse=True
        )
        self.is_ordered = not self.has_law(NormalLaw)[self.columns].all()
        if self.is_ordered and fitted.design is not None:
            raise InputError(
                "With covariates, lavaan is compared on measurements only. Choose psych, or give "
                "lavaan_model() to lavaan yourself."
            )

    def request(self) -> Request:
        values = self.values(not self.is_ordered)[:, self.columns]
        weights = self.fitted.fitted_weights[self.rows] / self.fitted.repeats[self.rows]
        if self.is_ordered:  # as `fit_indices` takes them
            codes = as_levels(values, weights)
            values = np.where(codes < 0, np.nan, codes)
        has_cells = ~np.isnan(values).all(axis=1)
        return "cfa", {
            "values": values[has_cells],
            "scales": self.labels + 1,
            "is_ordered": self.is_ordered,
            "weights": weights[has_cells] if self.is_weighted else None,
        }

    def read(self, slots: Slots) -> Slots:
        return slots

    def compared(self, slots: Slots) -> Mapping[str, object]:
        notes = [*self.notes_on_cells(), *(f"lavaan warned: {text}" for text in slots["warnings"])]
        if self.is_ordered:
            gap = np.abs(np.abs(numbers(slots, "usual_loadings")) - np.abs(slots["loadings"])).max()
            notes.append(
                "The fit maximises the likelihood of the answers, so lavaan's loadings and "
                "correlations here are by maximum likelihood too, from its polychoric "
                "correlations. Its default, WLSMV, gives the indices. It weighs misfit otherwise, "
                f"and its loadings differ from these by up to {gap:.2f}."
            )
        return findings([*self._indices(slots), *self._estimates(slots)], notes)

    def _indices(self, slots: Slots) -> list[Quantity]:
        ours, theirs, others = fit_indices(self.fitted.evidence), slots["indices"], []
        if self.fitted.evidence.is_sampled:
            others.append(
                "The fit's indices come from a sample of the rows, and lavaan's from all."
            )
        if self.is_weighted:
            others.append(
                "Under survey weights the fit's indices count the effective number of rows, and "
                "lavaan's count every row."
            )
        # A chi-squared has a standard deviation of sqrt(2 df + 4 noncentrality).
        spread = np.sqrt(2 * ours.df + 4 * max(ours.chi2 - ours.df, 0))
        tolerances = {
            "Degrees of freedom": ("df", 0, "a count."),
            "Chi-squared": ("chi2", spread / 4, "a quarter of its standard deviation."),
            **{name.upper(): (name, *LAST_DIGIT) for name in ("cfi", "tli", "rmsea", "srmr")},
        }
        return [
            Quantity(name, ours[key], theirs[key], tolerance, reason, differences_of_model=others)
            for name, (key, tolerance, reason) in tolerances.items()
        ]

    def _estimates(self, slots: Slots) -> list[Quantity]:
        """A column that is alone is its own factor in lavaan, and so has nothing to compare."""
        fitted, labels, others = self.fitted, self.labels, self.other_models()
        ours, theirs = fitted.loadings[self.columns], numbers(slots, "loadings")
        signs = np.where(np.bincount(labels, ours * theirs) < 0, -1, 1)
        is_scale = np.bincount(labels) > 1
        g, h = np.nonzero(np.triu(np.outer(is_scale, is_scale), 1))
        pairs = zip(*map(self.scale_names, (self.scales[g], self.scales[h])), strict=True)

        def tolerance(errors: Array) -> tuple[Array | float, str]:
            return (2 * errors, _TWO_ESTIMATORS) if self.is_ordered or others else _SAME_MAXIMUM

        return [
            Quantity(
                "Loading",
                np.where(is_scale[labels], ours, np.nan),
                theirs * signs[labels],
                *tolerance(numbers(slots, "loading_errors")),
                list(fitted.shown_columns[self.columns]),
                others,
            ),
            Quantity(
                "Correlation",
                fitted.correlations[self.scales[g], self.scales[h]],
                slots["correlations"][g, h] * signs[g] * signs[h],
                *tolerance(slots["correlation_errors"][g, h]),
                [", ".join(pair) for pair in pairs],
                others,
            ),
        ]
