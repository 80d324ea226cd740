"""What every cross-check is made of: quantities with their tolerances, and a verdict on them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pycoclust._document import Section, Sectioned
from pycoclust.core._fit import Fit

Slots: TypeAlias = dict[str, Any]  # an R list, in either direction
Request: TypeAlias = tuple[str, Slots]  # the R function, and its arguments
Reading = TypeVar("Reading")

_VERDICTS = {
    "agree": "Everything that was compared is within its tolerance.",
    "equivalent": "One model, and optima that score alike. A few uncertain labels differ.",
    "ours better": "One model, in which pycoclust found the better optimum.",
    "theirs better": "One model, in which the R package found the better optimum. Raise n_init.",
    "models differ": "The two do not fit quite the same model, as the notes explain.",
    "disagree": "Some values are beyond their tolerance, and no difference of model explains it.",
}


@dataclass(frozen=True)
class Quantity:
    """One kind of number that both sides give, for one item or for several."""

    name: str
    ours: ArrayLike
    theirs: ArrayLike
    tolerance: ArrayLike
    reason: str  # for the tolerance
    items: Sequence[object] = ("",)
    differences_of_model: Sequence[str] = ()  # why the two need not agree, if so

    def lines(self) -> pd.DataFrame:
        """An item that we do not estimate has no line. One that the peer lacks does not agree."""
        numbers = {name: getattr(self, name) for name in ("ours", "theirs", "tolerance")}
        lines = pd.DataFrame({"quantity": self.name, "item": list(map(str, self.items))}).assign(
            **{
                name: np.resize(np.asarray(x, float), len(self.items))
                for name, x in numbers.items()
            }
        )
        is_within = (lines.ours - lines.theirs).abs() <= lines.tolerance + 1e-9
        otherwise = "models differ" if self.differences_of_model else "disagree"
        lines = lines.assign(verdict=np.where(is_within, "agree", otherwise), reason=self.reason)
        return lines[lines.ours.notna()]


def _worst(verdicts: pd.Series) -> str:
    return next((x for x in ("disagree", "models differ") if (verdicts == x).any()), "agree")


def _number(value: float) -> str:
    if np.isnan(value):
        return "none"
    return f"{value:,.1f}".removesuffix(".0") if abs(value) >= 100 else f"{value:.4g}"


@dataclass(frozen=True, repr=False)
class CrossCheck(Sectioned):
    """What `cross_check` returns. Print it, or read its parts.

    Attributes
    ----------
    package, version : str
    verdict : {"agree", "equivalent", "ours better", "theirs better", "models differ", "disagree"}
    comparisons : DataFrame
        One line for each number that was compared: its `quantity` and `item`, `ours` and `theirs`,
        the `tolerance` with its `reason`, and its own `verdict`.
    row_ari : float
    column_ari : dict by set
    row_labels, column_labels : Series or None
        The package's labels, numbered to match ours, if it clusters that side.
    largest_difference : float
        Between the parameters of matched blocks, or NaN if there are none to match.
    icl, seconds : dict
        Of "ours" and "theirs", where both fit a latent block model: our ICL-BIC at each one's
        labels, and the time of one fit.
    n_failed : int
        The package's runs that gave no answer.
    notes : tuple of str
    """

    package: str
    version: str
    verdict: str
    row_ari: float = np.nan
    column_ari: dict[str, float] = field(default_factory=dict)
    largest_difference: float = np.nan
    icl: dict[str, float] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    n_failed: int = 0
    row_labels: pd.Series | None = None
    column_labels: pd.Series | None = None
    notes: tuple[str, ...] = ()
    comparisons: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _sections(self) -> list[Section]:
        aris = {"rows": self.row_ari} | self.column_ari
        found = ", ".join(f"{name} {ari:.3f}" for name, ari in aris.items() if not np.isnan(ari))
        names = {"ours": "pycoclust", "theirs": self.package}
        entries = [
            ("Verdict", f"{self.verdict.capitalize()}. {_VERDICTS[self.verdict]}"),
            ("Adjusted Rand index", found),
            ("Seconds", ", ".join(f"{names[k]} {x:,.2f}" for k, x in self.seconds.items())),
            ("Failed runs", str(self.n_failed or "")),
        ]
        title = f"pycoclust against {self.package} {self.version}"
        head = Section(title, [entry for entry in entries if entry[1]])
        if self.comparisons.empty:
            return [head]
        shared = self.comparisons.groupby("reason", sort=False).quantity.unique()
        reasons = [("-", f"{', '.join(names)}: {reason}") for reason, names in shared.items()]
        caption = (
            "Of several items, the one that uses most of its tolerance. All are in comparisons."
        )
        table = Section("What was compared", caption=caption, table=self._worst_items())
        return [head, table, Section("Why these tolerances", reasons)]

    def _worst_items(self) -> pd.DataFrame:
        table = {}
        for name, lines in self.comparisons.groupby("quantity", sort=False):
            used = (lines.ours - lines.theirs).abs() / (lines.tolerance + 1e-9)
            worst = lines.loc[used.fillna(np.inf).idxmax()]
            table[f"{name}: {worst['item']}" if worst["item"] else name] = {
                "pycoclust": _number(worst.ours),
                self.package: _number(worst.theirs),
                "tolerance": _number(float(f"{worst.tolerance:.2g}")),
                "within": f"{(lines.verdict == 'agree').sum()} of {len(lines)}",
                "verdict": _worst(lines.verdict),
            }
        return pd.DataFrame.from_dict(table, orient="index")


def findings(quantities: Sequence[Quantity], notes: Sequence[str] = ()) -> dict[str, object]:
    """The fields of a `CrossCheck`. A difference of model is told where it has made one."""
    tables = [quantity.lines() for quantity in quantities]
    explained = (
        text
        for quantity, lines in zip(quantities, tables, strict=True)
        if (lines.verdict != "agree").any()
        for text in quantity.differences_of_model
    )
    comparisons = pd.concat(tables, ignore_index=True)
    return {
        "verdict": _worst(comparisons.verdict),
        "comparisons": comparisons,
        "notes": tuple(dict.fromkeys([*explained, *notes])),
    }


class Peer(ABC, Generic[Reading]):
    """An R package, set beside one fit. Making one refuses a fit that it has no counterpart of."""

    checks: ClassVar[type[Fit]]
    function: ClassVar[str]  # which makes such fits

    def __init__(self, fitted: Any, package: str) -> None:
        self.package = package

    @abstractmethod
    def request(self) -> Request:
        """For the package's function in `peers.R`."""

    @abstractmethod
    def read(self, slots: Slots) -> Reading:
        """One run's answer, in our terms."""

    def merit(self, reading: Reading) -> float:
        """Of several runs, the one with most is compared."""
        return 0.0

    @abstractmethod
    def compared(self, reading: Reading) -> Mapping[str, Any]:
        """The fields of a `CrossCheck`."""

    def seconds(self, theirs: float) -> dict[str, float]:
        """The times, if both sides do the same work."""
        return {}
