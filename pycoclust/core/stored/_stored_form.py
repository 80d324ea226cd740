"""The one plain, versioned form of a fit. docs/stored-form.md describes it.

What a released version wrote must open for ever: when this form changes, raise VERSION, and
convert older forms in the model's `fields_from`. So far each version has only added keys.
"""

from collections.abc import Mapping
from typing import TypeVar

from pycoclust._dialect import spelled
from pycoclust._errors import SavedFitError
from pycoclust._typing import StoredDict
from pycoclust.core._fit import Fit
from pycoclust.core.stored._design import design_from, stored_design
from pycoclust.core.stored._frames import frame_from, source_from, stored_frame, stored_source
from pycoclust.core.stored._sets import known_from, stored_typed_set, typed_set_from
from pycoclust.data._design import SamplingUnits
from pycoclust.data._table import Table
from pycoclust.data.sources._sources import Source

FORMAT = "pycoclust"
VERSION = 4

SomeFit = TypeVar("SomeFit", bound=Fit)


def stored_fit(fitted: Fit) -> StoredDict:
    return {
        "model": fitted.model,
        "sets": list(map(stored_typed_set, fitted.table.sets)),
        "reasons": [[int(j), reason] for j, reason in fitted.table.reasons.items()],
        "settings": fitted.settings,
        "notes": list(fitted.notes),
        "row_weights": fitted.row_weights,
        "names": [[side, *pair] for side, names in fitted.names.items() for pair in names.items()],
        "tables": {name: stored_frame(frame) for name, frame in fitted.tables.items()},
        "design": fitted.design and stored_design(fitted.design),
        "cell_terms": list(fitted.cell_terms),
    } | fitted.stored()


def stored_form(fitted: Fit) -> StoredDict:
    head = {"format": FORMAT, "version": VERSION, "data": stored_source(fitted.table.source)}
    design = fitted.table.source.sampling
    return head | ({"sampling": design.stored()} if design else {}) | stored_fit(fitted)


def fit_of(kind: type[SomeFit], stored: StoredDict, source: Source) -> SomeFit:
    known, classes = known_from(stored.get("known", ()))
    names: dict[int, dict[int, str]] = {}
    for side, cluster, name in stored.get("names", ()):
        names.setdefault(int(side), {})[int(cluster)] = str(name)
    return kind(
        table=Table(
            source, tuple(map(typed_set_from, stored["sets"])), dict(stored.get("reasons", ()))
        ),
        settings=dict(stored["settings"]),
        notes=tuple(map(str, stored["notes"])),
        tables={name: frame_from(frame) for name, frame in stored["tables"].items()},
        row_weights=stored.get("row_weights"),
        known=known,
        classes=classes,
        names=names,
        design=design_from(stored["design"], source.shape[0]) if stored.get("design") else None,
        cell_terms=tuple(map(str, stored.get("cell_terms", ()))),
        **kind.fields_from(stored, source),
    )


def fit_from(form: object, origin: str, kinds: Mapping[str, type[Fit]]) -> Fit:
    if not isinstance(form, dict) or form.get("format") != FORMAT:
        raise SavedFitError(
            f"{origin} is not a saved fit. Pass a file written by {spelled('fit.save()')}."
        )
    version = form.get("version")
    if isinstance(version, int) and (version > VERSION or str(form.get("model")) not in kinds):
        raise SavedFitError(
            f"{origin} was saved by a newer pycoclust: it holds a {form.get('model')} model in "
            f"format version {version}, and this one reads up to {VERSION}. Upgrade pycoclust."
        )
    try:
        if not isinstance(version, int) or version < 1:
            raise ValueError("it has no format version")
        source = source_from(form["data"])
        if "sampling" in form:
            source.sampling = SamplingUnits.from_stored(form["sampling"], source.shape[0])
        fitted = fit_of(kinds[form["model"]], form, source)
        fitted.check()
    except Exception as error:  # altered content can fail in any way
        raise SavedFitError(
            f"{origin} is damaged ({type(error).__name__}: {error}). Restore it from a copy, or "
            "fit and save again."
        ) from error
    return fitted
