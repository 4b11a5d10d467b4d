"""The examples in docstrings run, and every exported function and class has one.

Each runs in an empty folder. Those of the service find a `client`, and `Client()` finds the same
service. The views of the analysis find the `rest` and the `point` of the example of `analyze`.
"""

import doctest
import importlib
import inspect
from pathlib import Path

import pytest

from shearsweep import analysis, langevin
from shearsweep_service import Client

ROOT = Path(__file__).parents[1]
IN_CORE = ("analysis", "colloid", "figures", "langevin", "models", "readers")
PUBLIC = [*(f"shearsweep.{name}" for name in IN_CORE), "shearsweep_service.client"]


def modules_with_examples():
    for part in ("core", "worker", "service"):
        for file in sorted((ROOT / part).rglob("*.py")):
            if ">>>" in file.read_text(encoding="utf-8"):
                words = file.relative_to(ROOT / part).with_suffix("").parts
                yield ".".join(words).removesuffix(".__init__")


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples_give_what_they_show(name, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = {}
    if name.startswith("shearsweep_service"):
        monkeypatch.setenv("SHEARSWEEP_URL", request.getfixturevalue("service").url)
        given["client"] = Client()
    if name.startswith("shearsweep.analysis.tabulate"):
        model = langevin.Linear(damping=1.0, noise=1.0)
        still, driven = (model.simulate(rate, duration=2e4, interval=0.25) for rate in (0.0, 1.0))
        given["rest"] = analysis.analyze(still)
        given["point"] = analysis.analyze(driven, equilibrium=given["rest"])

    failed, attempted = doctest.testmod(
        importlib.import_module(name),
        extraglobs=given,
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
        verbose=False,
    )

    assert failed == 0
    assert attempted > 0


@pytest.mark.parametrize("package", PUBLIC)
def test_every_exported_function_and_class_has_an_example(package):
    module = importlib.import_module(package)
    lacking = [
        name
        for name in module.__all__
        if (inspect.isclass(thing := getattr(module, name)) or inspect.isroutine(thing))
        and ">>>" not in (thing.__doc__ or "")
    ]

    assert lacking == []
