"""The paragraph for a paper says what was really done."""

import re

import numpy as np
import pytest

from shearsweep import __version__, models
from shearsweep.analysis import Series, analyze
from shearsweep.langevin.model import Langevin
from shearsweep_service import Client
from shearsweep_service.results.methods import Summary, paragraph
from shearsweep_service.results.selection import Subset
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request
from shearsweep_worker.storage.addresses import Analysis, Point
from tests.service.harness import in_process


@pytest.fixture(scope="module")
def account():
    """The paragraph for the systems of a request, as if each had the same result at rest."""
    noise = np.random.default_rng(0).normal(size=200)
    result = analyze(Series.from_work(noise, None, interval=1))

    def write(change=None, **request):
        sweep, plan = plan_simulation(parse_request({"pe": 0} | request), Limits(), "local")
        analyses = []
        for point, _ in plan:
            ensemble = point.source.ensemble.model_copy(update=change)
            source = point.source.model_copy(update={"ensemble": ensemble})
            analyses.append(Analysis(point=Point(source=source, equilibrium=None), observable="x"))
        statuses = [status for _, status in plan]
        points = [Summary.of(result, "auto")] * len(plan)
        return paragraph(Subset(sweep, analyses, statuses), points, "auto")

    return write


def test_it_states_the_parameters_and_the_windows_that_the_results_have(service, finished):
    result = in_process("methods", finished[-12:-2], "--url", service.url)

    text, blank, *references = result.stdout.splitlines()
    for fact in (
        *("13 Brownian particles in a box of 8 × 6,", "reflecting walls", "cut off at r = 3."),
        *("time step was 0.002.", "Pe = 0, 3 and 8, we ran 16 ", "a time of 4 ", "0.02 apart"),
        *("replicas, was 2400.", "over 16 blocks", f"shearsweep {__version__} "),
    ):
        assert fact in text
    curve = service.json(f"{finished}/flow-curve", pe=8)
    of_one = service.get(f"{finished}/methods?pe=8").text
    assert curve["estimator"] == ["closed"]
    assert f"a window of {curve['window'][0]:g} was closed" in of_one
    assert f"plain window of {curve['plain_window'][0]:g}." in of_one
    for how in ("best estimate of the mean combined", "Newton's", "relative entropy", "Barato"):
        assert how in result.stdout
    cited = list(dict.fromkeys(re.findall(r"\[\d+\]", text)))
    assert (blank, cited) == ("", [line.split()[0] for line in references])
    assert "incomplete" not in text


def test_drives_that_differ_only_by_rounding_are_written_up(account):
    assert "field = 0 and 0.3," in account(model="langevin", pe=[0.3, 0.1 + 0.2])


def test_a_window_that_was_asked_for_is_stated_as_it_was_rounded(service, finished):
    text = Client(service.url).methods(finished[-12:], window=0.305, pe=3)

    assert "summed over a window of 0.3." in text
    assert "At equilibrium it was 2400." in text
    assert not re.search("closed|Bradtke|chosen from|Newton", text)


def test_an_upload_is_written_up_with_the_time_that_was_left_after_skipping(service):
    client = Client(service.url)
    rest, sheared = np.random.default_rng(0).normal(size=(2, 4, 600))
    series = {0: rest, 2: sheared[:2] - 0.1}
    sweep = client.wait(client.upload(series, volume=3, kt=2, interval=0.1, skip=10))

    text = client.methods(sweep)

    at_rest, driven = client.flow_curve(sweep).duration.values
    assert (at_rest, driven) == pytest.approx((200, 100), rel=0.01)
    assert f"was {at_rest:g} (rate 0) and {driven:g} (rate 2)." in text
    assert "at rate = 0 and 2. A time of 10 was discarded" in text
    assert "V/kT = 1.5." in text
    assert "simulated" not in text


def test_an_uploads_table_gives_the_unit_of_its_viscosity(service):
    client, rest = Client(service.url), np.random.default_rng(0).normal(size=(4, 600))
    options = {"volume": 3, "kt": 2, "interval": 0.1, "stress_unit": "bar", "time_unit": "ps"}
    sweep = client.wait(client.upload({0: rest}, **options))

    assert service.json(sweep.links["flow_curve"])["units"]["viscosity"] == "bar ps"


@pytest.mark.parametrize(
    ("request_", "said", "unsaid"),
    [
        (
            {"system": {"potential": "wca", "boundary": "periodic", "depth": 7, "size_ratio": 1.4}},
            ["20 × 20 × 7", "Lees and S. F. Edwards", "Weeks, D.", "diameter 1.4", "Bashforth"],
            "walls",
        ),
        ({"system": {"scheme": "euler"}}, ["Euler–Maruyama", "step was 0.001. It is"], "Bashforth"),
        ({"system": {"cutoff": None}}, ["all pairs", "the screening length are 1"], "cut off"),
        ({"system": {"potential": "exp(-r^2)", "cutoff": 3}}, ["u = exp(-r^2), cut"], "Yukawa"),
        (
            {"system": {"coupling": [1, 2, 4], "width": [20, 30]}},
            ["ε = 1, 2 or 4", "20 or 30 × 20", "All combinations"],
            "For (",
        ),
        (
            {"system": [{"particles": 50, "width": 15}, {}]},
            ["had (particles = 50, width = 15) and (particles = 100, width = 20)"],
            "All combinations",
        ),
        ({"system": {"boundary": ["walls", "periodic"]}}, ["For (boundary periodic): We"], "z and"),
        ({"model": "active"}, ["36 Brownian", "coefficient 3 ", "harmonic"], "Lees"),
        ({"model": "langevin", "system": {"damping": 2}}, ["A = 2,", "exact"], "Heun"),
        ({"model": "langevin", "system": {"mu": 0.1}}, ["μ = 0.1", "Heun"], "exact"),
        ({"model": "reactions"}, ["2 X ⇌ 3 X (k₊ = 0.05, k₋ = 0.0025, d = 1)", "2340"], "Euler"),
    ],
)
def test_each_model_describes_the_system_that_it_was_given(account, request_, said, unsaid):
    text = account(**request_)

    assert [fact for fact in said if fact not in text] == []
    assert not re.search(rf"\$|@|{re.escape(unsaid)}", text)


@pytest.mark.parametrize("change", [{"version": 0}, {"model": "removed"}])
def test_a_model_that_is_gone_or_has_changed_does_not_speak_for_old_samples(account, change):
    text = account(change, model="langevin")

    assert "parameters were damping = 1, noise = 1, mu = 0, volume = 1." in text
    assert "transition density" not in text


@pytest.mark.parametrize("methods", [models.Model.methods, lambda *_: 1 / 0])
def test_a_plug_in_with_no_words_of_its_own_gets_its_description(account, monkeypatch, methods):
    monkeypatch.setattr(Langevin, "methods", methods)

    text = account(model="langevin", system={"noise": [2, 3]})

    assert "A current that relaxes" in text
    assert "damping = 1, noise = 2 or 3," in text
