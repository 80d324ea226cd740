"""The stored form of a fit's row covariates."""

from pycoclust._typing import StoredDict
from pycoclust.core.stored._frames import frame_from, stored_frame, stored_value, value_from
from pycoclust.data._covariates import Coding, Design


def stored_design(design: Design) -> StoredDict:
    return {
        "frame": stored_frame(design.frame),
        "levels": [list(map(stored_value, coding.levels)) for coding in design.codings],
        "centres": design.centres,
        "are_columns": design.are_columns,
    }


def design_from(stored: StoredDict, n_rows: int) -> Design:
    frame = frame_from(stored["frame"])
    levels = (tuple(map(value_from, each)) for each in stored["levels"])
    codings = tuple(Coding(*pair) for pair in zip(frame.columns, levels, strict=True))
    design = Design(frame, codings, stored["centres"], bool(stored["are_columns"]))
    if design.values.shape != (n_rows, len(design.terms)):
        raise ValueError("its covariates do not match its rows")
    return design
