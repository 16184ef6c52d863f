"""Every public function, class and method shows a call, and the call gives what it shows."""

import doctest
import inspect
from functools import cached_property

import networkx as nx
import numpy as np
import pytest

import survsig
from survsig.answers.tables import Table
from survsig.api.background import BackgroundRun

WITHOUT_CALL = {"InputError", "RunError"}
SLOW = ("start", "attach", "BackgroundRun")  # these start processes


def public():
    """Name by name. Of a study, only the ways to make one are public."""
    found = {name: getattr(survsig, name) for name in survsig.__all__ if name not in WITHOUT_CALL}
    found["Study.from_file"] = survsig.Study.from_file
    for owner in (survsig.Result, BackgroundRun, Table):
        for name, member in inspect.getmembers(owner):
            method = inspect.isfunction(member) or isinstance(member, cached_property | property)
            if method and not name.startswith("_"):
                found[f"{owner.__name__}.{name}"] = member
    return [
        pytest.param(thing, id=name, marks=[pytest.mark.slow] * name.startswith(SLOW))
        for name, thing in found.items()
    ]


@pytest.fixture(scope="module")
def names():
    """What the examples take as given: the names that `Result`'s own example defines."""
    names = {"survsig": survsig, "nx": nx, "np": np}
    for example in doctest.DocTestParser().get_examples(survsig.Result.__doc__):
        exec(example.source, names)
    return names


@pytest.mark.parametrize("thing", public())
def test_example(thing, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(thing) or "", names, "", None, 0)
    assert test.examples, "the docstring shows no call"
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    assert not doctest.DocTestRunner(optionflags=flags).run(test).failed
