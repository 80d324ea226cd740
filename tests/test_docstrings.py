"""Every public function and result has an example, and it runs."""

import doctest
import inspect

import pytest

import pycoclust as pcc

PUBLIC = {name: getattr(pcc, name) for name in pcc.__all__}
for module in (pcc.datasets, pcc.metrics, pcc.simulate):
    functions = {name: getattr(module, name) for name in module.__all__}
    PUBLIC |= {f"{module.__name__}.{n}": f for n, f in functions.items() if inspect.isfunction(f)}
EXPLAINED = {
    name: public
    for name, public in PUBLIC.items()
    if inspect.isfunction(public) or (inspect.isclass(public) and not issubclass(public, Exception))
}


@pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")
@pytest.mark.parametrize("name", EXPLAINED)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXPLAINED[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
