"""What must hold of a release and its manual."""

import json
import re
from itertools import takewhile
from pathlib import Path

import pytest
from released import interface

import pycoclust as pcc

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("vignettes/*.md")]
EACH_RELEASE = pytest.mark.parametrize(
    "release", sorted(ROOT.glob("tests/released/*.json")), ids=lambda path: path.stem
)
# An argument that has a new name in its old place, and still takes the old name.
RENAMED = {"pycoclust_r.cross_check": ("against=", "peer=")}


@pytest.mark.parametrize(
    ("path", "pattern"),
    [
        ("r_bridge/rpkg/DESCRIPTION", r"^Version: (\S+)"),
        ("CITATION.cff", r"^version: (\S+)"),
        ("CHANGELOG.md", r"^## ([\d.]+)"),
    ],
)
def test_there_is_one_version(path, pattern):
    assert re.findall(pattern, (ROOT / path).read_text("utf-8"), re.MULTILINE)[0] == pcc.__version__


def calls_still_work(then, now):
    """No argument is gone, has moved, or has become required."""
    then, now = then.split(", ") if then else [], now.split(", ")
    by_position = [word.rstrip("=") for word in takewhile(lambda word: "*" not in word, then)]
    return (
        [word.rstrip("=") for word in now[: len(by_position)]] == by_position
        and all(word in now or f"{word}=" in now or word == "*" for word in then)
        and all(word in then or word.endswith("=") or "*" in word or not word for word in now)
    )


@pytest.mark.parametrize(
    ("now", "works"),
    [
        ("a=, b=, d=, *, e=, c=", True),
        ("a, b=, c=", True),
        ("a, d=, b=, *, c=", False),
        ("a, *, b=, c=", False),
        ("a, b, *, c=", False),
        ("a, b=", False),
        ("a, b=, *, c=, d", False),
    ],
)
def test_a_broken_signature_is_noticed(now, works):
    assert calls_still_work("a, b=, *, c=", now) == works


@EACH_RELEASE
def test_released_names_and_arguments_stand(release):
    then, now = json.loads(release.read_text())["functions"], interface.functions()
    assert not set(then) - set(now)
    for name, arguments in then.items():
        if name in RENAMED:
            old, new = RENAMED[name]
            assert old in now[name].split(", "), name
            arguments = arguments.replace(old, new)
        if arguments is not None:
            assert calls_still_work(arguments, now[name]), name


@EACH_RELEASE
def test_released_flags_stand(release):
    then, now = json.loads(release.read_text())["flags"], interface.flags()
    assert not set(then) - set(now)
    for flag, choices in then.items():
        assert not now[flag] or set(choices.split()) <= set(now[flag].split()), flag


def test_the_reference_has_every_public_name():
    listed = (ROOT / "docs" / "reference.md").read_text("utf-8").split()
    assert set(pcc.__all__) <= set(listed)


def test_only_the_stored_form_names_a_commit():
    for page in set(PAGES) - {ROOT / "docs" / "stored-form.md"}:
        assert not re.findall(
            r"\b(?<!\.)(?=\d*[a-f])(?=[a-f]*\d)[0-9a-f]{7}\b", page.read_text("utf-8")
        )


def test_every_example_is_in_a_language_that_is_run():
    for page in PAGES:
        languages = set(re.findall(r"^```(\w+)", page.read_text("utf-8"), re.MULTILINE))
        assert languages <= {"python", "sh", "r", "output"}, page.name
