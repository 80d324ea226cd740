"""What the result of every model can do."""

import copy
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from pycoclust._arguments import Seed, flag, one_of, seed_from, whole
from pycoclust._dialect import spelled
from pycoclust._document import Summary
from pycoclust._errors import InputError
from pycoclust._files import replacing
from pycoclust._repeats import has_repeats
from pycoclust._typing import FilePath
from pycoclust.core._effects import summary_sections
from pycoclust.core._fit import ClusteredFit, Fit
from pycoclust.core._frames import by_column, column_series, set_names
from pycoclust.core._imputation import imputed
from pycoclust.core._prediction import perplexity
from pycoclust.core._predictive import RowEffects
from pycoclust.core._profile import Covariates, Profile
from pycoclust.core._report import write_report
from pycoclust.core._simulation import simulated
from pycoclust.core.stored._archive import write_archive
from pycoclust.core.stored._stored_form import stored_form
from pycoclust.data._cell_covariates import CellCovariates
from pycoclust.data._codebook import codebook_of
from pycoclust.data._covariates import Adjust
from pycoclust.data.sources._as_source import Data, ReturnedTable
from pycoclust.data.sources._long import Ratings
from pycoclust.data.sources._sources import FrameSource

if TYPE_CHECKING:
    from matplotlib.figure import Figure


RESULTS: dict[type[Fit], type["Result"]] = {}


class Result:
    """A fitted model. It cannot be changed: every field is a fresh copy.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> fit.model, fit.settings["random_state"]
    ('latent_block', 0)
    """

    __slots__ = ("_fitted",)

    # The kinds of fit that a class presents, by which `load` and `cut` find it.
    _presents: ClassVar[tuple[type[Fit], ...]] = ()
    # The fields and methods whose frames R gets as matrices.
    _r_matrices: ClassVar[tuple[str, ...]] = (
        "row_probabilities",
        "column_probabilities",
        "predict_proba",
        "block_labels",
    )
    _r_cluster_matrices: ClassVar[tuple[str, ...]] = ()  # likewise, with a row for each cluster
    # The fields that the command line writes, each to a file of its name.
    _csv_fields: ClassVar[tuple[str, ...]] = ("params",)
    _text_methods: ClassVar[tuple[str, ...]] = ()  # and those whose text it writes to a file

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        RESULTS.update(dict.fromkeys(vars(cls).get("_presents", ()), cls))

    def __init__(self, fitted: Fit) -> None:
        self._fitted = fitted

    def _need_data(self, action: str) -> None:
        if not self._fitted.has_data:
            raise InputError(f"{action} needs the table. Pass data= to consensus.")

    def _refuse_sample(self, action: str) -> None:
        if "all_rows" in self._fitted.tables:
            raise InputError(
                f"{action} needs every row, and a fit of a Dask table keeps only a sample. "
                "predict(rows) and impute(data=rows) work on any rows, such as one partition."
            )

    def _need_rows(self, action: str) -> None:
        self._need_data(action)
        self._refuse_sample(action)

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._fitted.tables:
            raise AttributeError(f"A fit of the {self.model} model has no {name}.")
        return self._fitted.tables[name].copy()

    @property
    def model(self) -> str:
        """The model's name, such as "latent_block" or "multi_view"."""
        return self._fitted.model

    @property
    def formula(self) -> str | None:
        """The sets that were modelled, ready to edit and pass back."""
        return self._fitted.table.formula if self._fitted.has_data else None

    @property
    def codebook(self) -> pd.DataFrame:
        """How each column of a frame was modelled, and why, ready to edit and pass back."""
        if not isinstance(self._fitted.table.source, FrameSource):
            raise AttributeError(
                f"Only a fit of a {spelled('DataFrame')} or an array has a codebook."
            )
        return codebook_of(self._fitted.table)

    @property
    def settings(self) -> dict[str, Any]:
        """The algorithm's settings as they were used, the seed among them."""
        return copy.deepcopy(self._fitted.settings)

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings given during the fit."""
        return self._fitted.notes

    @property
    def effects(self) -> pd.DataFrame:
        """For a fit with covariates: each `term`'s effect on each `column`, with its error.

        `estimate` is for one unit of a number, or for a level against the covariate's first, and
        `scale` says what it is added to. `lower` and `upper` bound it at 95%. A cell covariate has
        one line for each set, with no `column`. An effect that no cell informs has no estimate.
        """
        if (effects := self._fitted.effects) is None:
            raise AttributeError("effects needs a fit with adjust= or cell_covariates=.")
        return effects.copy()

    def summary(self, *, full: bool = False) -> Summary:
        """What was found, for printing or for a notebook.

        With many clusters it gives their broad groups on one screen, and `full` gives them all.
        """
        return Summary(summary_sections(self._fitted, flag(full, "full")), self._fitted.notes)

    def plot(self, kind: str | None = None, *, path: FilePath | None = None) -> "Figure":
        """Draw the fit, and return the matplotlib figure.

        Parameters
        ----------
        kind : str, optional
            "table", the reordered table; "tree", the clusters' trees;
            "params", the block parameters; "trace", the chain;
            "selection", the models tried; "partitions", a parameter-wise set in each of its
            orders; "views", the sizes of a multi-view fit's views; or "agreement", a consensus
            against its bases. Factor blocks also have "loadings", "profiles", "scores" and
            "separation". The default is the fit's main picture, and an unknown kind lists all
            that it has.
        path : path, optional
            Write the figure there, in the format of its suffix, instead of showing it.
        """
        from pycoclust.core.plots._plot import plot

        return plot(self._fitted, kind, path)

    def impute(
        self,
        *,
        data: Data | None = None,
        point: Literal["mode", "mean"] = "mode",
        n_draws: int | None = None,
        cells: pd.DataFrame | Ratings | None = None,
        row_effects: RowEffects = None,
        adjust: Adjust = None,
        cell_covariates: CellCovariates = None,
        random_state: Seed = None,
        progress: bool | None = None,
    ) -> ReturnedTable | list[ReturnedTable]:
        """The data in its own form and dtypes, with the missing modelled cells filled.

        A number gets its posterior mean, rounded for counts and integer dtypes. A category gets
        its most probable level. A column of which the fit saw no cell stays missing, and one that
        is heaped at its lowest or highest value gets none beyond that.

        Parameters
        ----------
        data : table, optional
            New rows to fill instead, given the fitted column labels and parameters.
        point : {"mode", "mean"}
            "mean" gives every ordinal, binary and count cell its unrounded posterior mean. Those
            columns become floats: their numbers, or their codes from 0 if their levels are text.
        n_draws : int, optional
            Return a list of this many tables, for multiple imputation. Each draws the labels,
            then all that was estimated by a Bayesian bootstrap of the rows, then the cells.
        cells : DataFrame, optional
            For `from_long` data, the row and column pairs wanted; by default all of them. The
            answer is a long frame, in which observed cells keep their values.
        row_effects : sequence or Series, optional
            Those of the rows of `data`, if a count set has known row effects.
        adjust, cell_covariates : optional
            The covariates of the rows of `data`, as for `predict_proba`.
        """
        (self._need_rows if data is None else self._need_data)("impute")
        as_means = one_of(point, "point", ("mode", "mean")) == "mean"
        if as_means and n_draws is not None:
            raise InputError("Draws are not means. Remove point= or n_draws=.")
        of_rows = row_effects, adjust, cell_covariates
        for name, given in zip(("row_effects", "adjust", "cell_covariates"), of_rows, strict=True):
            if data is None and given is not None:
                raise InputError(f"{name}= are those of new rows. Pass data= too, or remove them.")
        if data is None and n_draws is not None and has_repeats(self._fitted.row_weights):
            raise InputError(
                "Each repeat of a row needs a draw of its own. Repeat the rows by their "
                "frequencies, and pass them as data=."
            )
        n_draws = None if n_draws is None else whole(n_draws, "n_draws")
        return imputed(
            self._fitted, data, of_rows, cells, as_means, n_draws, random_state, progress
        )

    def perplexity(self, held_out: Data) -> float:
        """exp(-mean log predictive density) of held-out cells, given the rest. Lower is better.

        `held_out` has the data's form and names, and is missing elsewhere. Of a sparse matrix,
        the stored entries count, explicit zeros too.
        """
        self._need_rows("perplexity")
        return perplexity(self._fitted, held_out)

    def _profile_of(self, given: Profile | Covariates) -> Profile:
        raise InputError(f"A profile needs one row partition, which this {self.model} fit lacks.")

    def report(
        self,
        path: FilePath,
        *,
        profile: Profile | Covariates | None = None,
        progress: bool | None = None,
    ) -> None:
        """Write one HTML file: the findings, the figures, the checks, the call and the methods.

        `profile` is what `profile()` returned, or the covariates to give it.
        """
        found = None if profile is None else self._profile_of(profile)
        write_report(self._fitted, path, found, progress)

    def save(self, path: FilePath) -> None:
        """Write the fit, with its data, for `load`. An interrupted write changes nothing."""
        with replacing(path) as file:
            write_archive(stored_form(self._fitted), file)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.model}>"


class Clustered(Result):
    """A result that puts each modelled column in a cluster."""

    __slots__ = ()
    _fitted: ClusteredFit

    def _column_fields(self) -> list[pd.Series]:
        """What the command line writes about each column."""
        return [self.column_sets, self.column_labels]

    @property
    def column_labels(self) -> pd.Series:
        """Each modelled column's most probable cluster. Block models count it within its set."""
        return column_series(self._fitted, self._fitted.column_labels, "column_cluster")

    @property
    def column_sets(self) -> pd.Series:
        """Each modelled column's set."""
        return column_series(self._fitted, set_names(self._fitted), "set")

    @property
    def column_probabilities(self) -> pd.DataFrame:
        """Membership probabilities, columns by clusters, and 0 for a cluster that a set lacks."""
        return by_column(self._fitted, self._fitted.column_probabilities().T).rename_axis(
            columns="column_cluster"
        )

    @property
    def complete_loglik(self) -> float:
        """log p(observed cells, labels) at the reported parameters, every constant included.

        Any scores are integrated out.
        """
        return self._fitted.icl_terms.complete_loglik

    @property
    def icl(self) -> float:
        """The ICL-BIC. Higher is better."""
        return self._fitted.icl_terms.icl

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, proportions included."""
        return self._fitted.icl_terms.n_parameters

    @property
    def selection(self) -> pd.DataFrame:
        """The models tried, in order; for a sampler, the sizes that it visited."""
        return self._table("selection")

    def simulate(self, n_rows: int | None = None, *, random_state: Seed = None) -> ReturnedTable:
        """A new table of the modelled columns, given the column labels and the parameters.

        By default each row keeps its name, and draws its cluster from its probabilities. With
        `n_rows`, each new row draws its cluster from the fitted shares, and takes its count margins
        from a random row of that cluster. Any scores are drawn anew within the cluster.
        Ratings are drawn for the observed cells only. Each row has the covariates of the row that
        it is like. A frame holds them too, if they were its columns or if `n_rows` is given.
        """
        (self._need_rows if n_rows is None else self._need_data)("simulate")
        n_rows = None if n_rows is None else whole(n_rows, "n_rows")
        rng = np.random.default_rng(seed_from(random_state))
        return simulated(self._fitted, n_rows, rng)
