"""Sweeps under a waveform: their points, what they share, and what is refused."""

import os
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from shearsweep import models
from shearsweep_service import Client
from shearsweep_service.refusals import InvalidError
from shearsweep_service.results.loading import Loader
from shearsweep_service.results.selection import Selection
from shearsweep_service.results.stack import Layout
from shearsweep_service.settings import Limits
from shearsweep_service.sweeps import costs
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request
from shearsweep_worker.storage.addresses import Analysis, Segment
from shearsweep_worker.storage.files import DataFolder
from tests.service.harness import ENDLESS, SMALL, in_process, shearsweep, with_plug_ins
from tests.service.test_models import TRAP, netcdf

# 1.92 holds 96 samples, so that segments end in the middle of a period.
SINE = {
    "model": "langevin",
    "pe": [-1, 2],
    "waveform": "sine",
    "period": [1.92, 0.64],
    "sample_interval": 0.02,
    "burn_in": 5,
    "duration": 6400,
    "seed": 2901,
}
STEADY = {name: value for name, value in SINE.items() if name not in {"waveform", "period"}}
WASHBOARD = TRAP[0].replace("quartic", "period")


@pytest.fixture(scope="module")
def swept(service):
    return service.run(SINE)


def estimate(service, request):
    reply = service.post("/sweeps?dry_run=true", json=request)
    assert reply.status_code == 200, reply.text
    return reply.json()


def series(service, path):
    return netcdf(service, f"{path}/series.nc?pe=2&period=1.92")


def test_periods_make_a_grid_whose_equilibrium_is_that_of_a_steady_sweep(service, swept):
    sweep, whole = service.json(swept), Client(service.url).results(swept.rpartition("/")[2])

    assert [(p["period"], p["pe"]) for p in sweep["points"]] == [
        (period, pe) for period in (1.92, 0.64) for pe in (-1, 0, 2)
    ]
    assert (sweep["parameters"]["waveform"], sweep["parameters"]["period"]) == (
        "sine",
        "1.92, 0.64",
    )
    assert whole.mean_direct.dims == ("period", "pe")
    assert estimate(service, STEADY | {"pe": 0})["steps"] == 0
    assert estimate(service, sweep["request"] | {"period": 0.64, "duration": 3200})["steps"] == 0
    assert all(
        estimate(service, other)["steps"] for other in (STEADY, SINE | {"waveform": "switch"})
    )
    text = service.get(f"{swept}/methods").text
    assert "cos(2πt/T), with the period T = 1.92 or 0.64. It was held at its mean" in text


def test_the_shared_equilibrium_is_costed_once(service):
    fresh = SINE | {"seed": 2902}
    both, one, rest = (
        estimate(service, fresh | changes) for changes in ({}, {"period": 0.64}, {"pe": 0})
    )

    assert len(both["points"]) == 6
    assert both["steps"] == 5 * rest["steps"]
    assert both["disk_bytes"] + rest["disk_bytes"] == pytest.approx(2 * one["disk_bytes"], rel=0.1)


def planned(request):
    return plan_simulation(parse_request(request), Limits(), "")


@pytest.mark.parametrize(
    ("changes", "measured"),
    [
        ({"period": 2, "duration": 3200}, 2.1),
        ({"period": 2}, 6.1),
        ({"period": 0.02}, 50),
        ({"waveform": "switch", "period": 25.6, "duration": 327_680}, 15.6),
    ],
)
def test_the_analysis_is_costed_by_its_phases(changes, measured):
    """Beside CPU seconds that were measured, on a machine where a steady point meets its cost."""
    _, plan = planned({"model": "langevin", "pe": 1, "waveform": "sine"} | changes)

    assert costs.analysis_seconds(plan[1][0].source) == pytest.approx(measured, rel=0.5)


def test_a_result_takes_about_the_disk_that_was_foretold(service, swept):
    point = planned(SINE)[1][2][0]

    stored = service.data / Analysis(point=point, observable="current").path

    assert costs.result_bytes(point.source) == pytest.approx(stored.stat().st_size, rel=0.5)


def test_at_rest_a_reader_must_choose_the_system_and_not_the_period():
    grid = planned(SINE | {"system": {"damping": [1, 2]}})

    for pe, field in ((0, "damping"), (2, "period")):
        with pytest.raises(InvalidError, match=field):
            Selection(pe=[pe]).point(*grid)
    assert Selection(pe=[0], system={"damping": "2"}).point(*grid)[1].swept["damping"] == 2


@pytest.mark.parametrize("values", [(0.5, 3.0), ("solid", "liquid")])
def test_phase_selects_the_system_if_a_model_has_such_a_parameter(values):
    sweep, plan = planned(STEADY)
    grid = []
    for value, (point, status) in zip(values, plan, strict=False):
        ensemble = point.source.ensemble.model_copy(update={"system": {"phase": value}})
        source = point.source.model_copy(update={"ensemble": ensemble})
        own = point.model_copy(update={"source": source})
        grid.append((own, replace(status, swept={"phase": value})))

    assert Selection(phase_text=str(values[1])).points(sweep, grid) == grid[1:]


def test_segments_keep_the_clock_and_a_lost_one_returns_with_the_same_bits(service, swept):
    times = {name: SINE[name] for name in ("sample_interval", "burn_in", "duration", "seed")}
    expected = models.simulate("langevin", 2, waveform="sine", period=1.92, **times).data.work
    plan = plan_simulation(parse_request(SINE), Limits(), "")[1]
    stored = series(service, swept)

    (service.data / plan[2][0].source.folder / "0000" / "000001.nc").unlink()
    again = series(service, service.run(SINE))

    np.testing.assert_array_equal(stored.work, expected.astype(np.float32))
    np.testing.assert_array_equal(again.work, stored.work)
    assert (stored.attrs["waveform"], stored.attrs["period"]) == ("sine", 1.92)


def test_the_equilibrium_grows_for_all_periods_together(service):
    goal = {"precision": {"mean_order1": 0.001}, "duration": 400, "max_duration": 800}

    path = service.run(SINE | goal | {"pe": 1, "waveform": "switch", "seed": 2903})
    curve = Client(service.url).flow_curve(path.rpartition("/")[2])

    np.testing.assert_array_equal(curve.duration.sel(pe=0), 800)
    assert (curve.duration.sel(pe=1) > 700).all()  # It counts only the whole periods.
    assert "At equilibrium it was 800." in service.get(f"{path}/methods?pe=1").text


@pytest.mark.parametrize(("segments", "is_enough"), [(1, False), (2, False), (3, True)])
def test_partial_results_wait_for_two_whole_periods_past_the_burn_in(tmp_path, segments, is_enough):
    long = {"pe": 1, "period": 320, "duration": 64_000}  # Segments are 400 long.
    point, status = plan_simulation(parse_request(SINE | long), Limits(), "")[1][1]
    for source, count in ((point.equilibrium, 1), (point.source, segments)):
        (batch := tmp_path / source.folder / "0000").mkdir(parents=True)
        for index in range(count):
            (batch / Segment.file_name(index)).touch()

    loader = Loader(None, DataFolder(tmp_path), None, None, "", None)

    assert (loader.analysis(point, status, "current") is not None) == is_enough


def test_a_list_of_systems_is_one_dimension_beside_that_of_the_periods():
    request = parse_request(SINE | {"system": [{"damping": 3}, {"damping": 2}]})
    statuses = [status for _, status in plan_simulation(request, Limits(), "")[1]]

    layout = Layout.of(statuses, "langevin")

    assert (layout.dims, layout.cells.tolist()) == (("period", "system", "pe"), [*range(12)])
    assert layout.coords["damping"].equals(xr.Variable("system", [3, 2]))


@pytest.mark.slow
def test_a_model_with_a_period_of_its_own_keeps_its_flag_and_takes_no_waveform(tmp_path):
    env = os.environ | with_plug_ins(tmp_path / "site", trap=(WASHBOARD, "Trap"))
    flags = "run", "--model", "trap", "--pe", 1, "--period", 3, "--dry-run", "--out"
    (request := tmp_path / "request.json").write_text('{"waveform": "sine", "period": 2}')

    steady, periodic = (
        shearsweep(*flags, tmp_path / "out.nc", *more, env=env) for more in ([], [request])
    )

    assert steady.returncode == 0, steady.stderr
    assert "waveform: 'sine' cannot drive the model 'trap', which has a param" in periodic.stderr


def test_cancelling_and_resuming_reach_every_entry_at_rest(service):
    path = service.submit(ENDLESS | {"waveform": "sine", "period": [0.64, 1.28], "seed": 2904})

    cancelled = service.post(f"{path}/cancel").json()["points"]
    resumed = service.post(f"{path}/resume").json()["points"]
    service.delete(path)

    assert [(p["period"], p["state"]) for p in cancelled[::3]] == [
        (0.64, "cancelled"),
        (1.28, "cancelled"),
    ]
    assert resumed[0] | {"period": 1.28} == resumed[3]
    assert {point["state"] for point in resumed} <= {"queued", "running"}


@pytest.mark.slow
def test_particles_are_seen_at_a_stated_phase_or_over_the_whole_cycle(service):
    system = SMALL["system"] | {"boundary": "periodic"}
    request = SMALL | {
        "pe": 8,
        "waveform": "sine",
        "period": 1.92,
        "system": system,
        "duration": 400,
    }
    path = service.run(request)

    snapshot = netcdf(service, f"{path}/figures/snapshot.nc")
    structure = service.get(f"{path}/structure", params={"pe": 8})

    source = plan_simulation(parse_request(request), Limits(), "")[1][1][0].source
    assert snapshot.attrs["phase"] == source.segments * source.ensemble.segment_samples % 96 / 96
    assert structure.status_code == 200, structure.text


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"period": None}, "period", "'sine' needs one"),
        ({"waveform": "steady"}, "period", "a steady drive has none"),
        ({"waveform": "saw"}, "waveform", "'switch'"),
        ({"period": [1, -1]}, "period", "greater than 0"),
        ({"period": {"start": 0, "stop": 2}}, "period", "must be above 0"),
        ({"period": {"start": 1, "stop": 2, "cuont": 3}}, "period", "did you mean count"),
        ({"period": [1.92, 0.5]}, "period", "use a period of 1.28"),
        ({"duration": 100}, "period", "a duration of at least 122.88"),
        ({"system": {"mu": 0.5}, "pe": 9}, "pe", "near the barrier"),
        ({"precision": {"peak_order2": 0.1}}, "precision", "unknown field"),
    ],
)
def test_a_drive_that_cannot_be_run_is_refused_by_its_field(service, changes, field, words):
    reply = service.post("/sweeps", json=SINE | changes)

    (problem,) = reply.json()["detail"]
    assert (reply.status_code, problem["loc"][1]) == (422, field)
    assert words in problem["msg"]


def test_the_flags_take_a_range_of_periods(service):
    flags = "--model langevin --pe 1 --waveform switch --period log:1:100:3 --dry-run"

    done = in_process("submit", *flags.split(), "--url", service.url)

    assert done.returncode == 0, done.stderr
    assert done.stdout.split()[:2] == ["points", "6"]
