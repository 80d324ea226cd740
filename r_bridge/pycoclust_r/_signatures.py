"""The arguments of the public functions and methods, to which the R package's are held."""

import inspect
from typing import Any

import pycoclust as pcc


def _defaults(function: Any) -> dict[str, Any]:
    return {
        name: None if parameter.default is parameter.empty else parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self"
    }


def signatures() -> dict[str, dict[str, Any]]:
    """Each name's arguments with their defaults. A method has those of all the result classes."""
    found: dict[str, dict[str, Any]] = {}
    for name in pcc.__all__:
        if inspect.isfunction(public := getattr(pcc, name)):
            found[name] = _defaults(public)
        elif inspect.isclass(public) and issubclass(public, pcc.Result):
            for method, function in inspect.getmembers(public, inspect.isfunction):
                if not method.startswith("_"):
                    known, more = found.setdefault(method, {}), _defaults(function)
                    # A default that depends on the model is NULL in R.
                    known |= {k: v if known.get(k, v) == v else None for k, v in more.items()}
    return found
