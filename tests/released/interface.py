"""Print the public interface of whichever pycoclust is imported, as JSON. Run it at a release."""

import argparse
import importlib
import inspect
import json

from pycoclust.cli._parser import build_parser

MODULES = ["pycoclust", "pycoclust_r"] + [
    f"pycoclust.{name}" for name in ("datasets", "metrics", "simulate", "sklearn")
]


def arguments(function):
    """Such as "data, formula=, *, n_init=", where = marks an argument that may be left out."""
    words = []
    for name, argument in inspect.signature(function).parameters.items():
        if argument.kind is argument.KEYWORD_ONLY and not any("*" in word for word in words):
            words.append("*")
        stars = {argument.VAR_POSITIONAL: "*", argument.VAR_KEYWORD: "**"}.get(argument.kind, "")
        if name != "self":
            words.append(stars + name + "=" * (argument.default is not argument.empty))
    return ", ".join(words)


def members(cls):
    """The public fields and methods that our own classes define."""
    for base in cls.__mro__[::-1]:
        if base.__module__.startswith("pycoclust"):
            fields = vars(base).get("__annotations__", {})
            for name in sorted({*fields, *vars(base)}):
                if not name.startswith("_"):
                    member = getattr(cls, name, None)
                    yield name, arguments(member) if inspect.isfunction(member) else None


def is_built_by_users(cls):
    """Column sets, priors and estimators. Only the package builds results."""
    return cls.__name__ == "Priors" or hasattr(cls, "family") or hasattr(cls, "get_params")


def functions():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(value) if inspect.isfunction(value) else None
            if inspect.isclass(value) and name != "Ratings":  # which is only passed on
                found[path] = arguments(value) if is_built_by_users(value) else None
                found |= {f"{path}.{member}": words for member, words in members(value)}
    return found


def flags():
    """Each command's flags and arguments, with the values that they allow if those are listed."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": " ".join(action.choices or [])
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


if __name__ == "__main__":
    print(json.dumps({"functions": functions(), "flags": flags()}, indent=1))
