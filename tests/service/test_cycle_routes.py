"""Reading a periodic sweep: its cycle, its moduli, and each view at a phase."""

import numpy as np
import pytest

from shearsweep_service import Client
from tests.service.harness import SMALL
from tests.service.test_models import netcdf

SI = "size_m=1e-6&temperature_k=300&drag_kg_s=1e-8"


def agree(first, second, name, other=None):
    error = np.hypot(first[f"{name}_err"], second[f"{other or name}_err"])
    return bool(np.all(abs(np.subtract(first[name], second[other or name])) < 4 * error))


def test_the_cycle_has_the_drive_the_strain_and_the_moduli(service, sheared_by_sine):
    cycle = service.json(f"{sheared_by_sine}/cycle?pe=3&period=1.28")
    flow = service.json(f"{sheared_by_sine}/flow-curve")

    angles, strain = 2 * np.pi * np.array(cycle["phase"]), 3 * 1.28 / (2 * np.pi)
    assert cycle["phase"] == [k / 16 for k in range(16)]
    assert cycle["drive"] == pytest.approx(3 * np.cos(angles))
    assert cycle["strain"] == pytest.approx(strain * np.sin(angles))
    assert flow["loss_modulus"][1] == cycle["loss_modulus"]
    seen = -2 * np.mean(cycle["mean_direct"] * np.cos(angles)) / strain
    noise = np.linalg.norm(2 * np.cos(angles) * cycle["mean_direct_err"]) / 16 / strain
    assert abs(seen - cycle["loss_modulus"]) < 4 * noise < cycle["loss_modulus"]
    assert not {"viscosity", "peak_direct", "uncertainty_ratio"} & flow.keys()


def test_a_steady_sweep_has_the_same_linear_moduli(service, finished, sheared_by_sine):
    steady = Client(service.url).moduli(finished.rpartition("/")[2])

    assert (
        steady.loss_modulus.values.tolist()
        == service.json(f"{sheared_by_sine}/moduli")["loss_modulus"]
    )
    slowest = steady.isel(frequency=0)
    limit = {
        f"viscosity{end}": slowest[f"loss_modulus{end}"] / slowest.frequency for end in ("", "_err")
    }
    assert agree(limit, slowest, "viscosity")


def test_each_view_takes_the_nearest_phase(service, sheared_by_sine):
    query = "?pe=3&phase=0.49"
    views = [
        service.json(f"{sheared_by_sine}/{view}{query}") for view in ("cumulants", "distribution")
    ]
    whole = netcdf(service, f"{sheared_by_sine}/results.nc{query}").squeeze()

    assert [view["phase"] for view in views] == [0.5, 0.5]
    assert whole.direct.values.tolist() == views[1]["direct"]
    assert (
        views[1]["peak_direct"]
        > service.json(f"{sheared_by_sine}/distribution?pe=3")["peak_direct"]
    )


def test_a_window_of_ones_own_is_used_at_every_phase(service, sheared_by_sine):
    cycle = service.json(f"{sheared_by_sine}/cycle?pe=3&window=0.5")
    assert set(cycle["window"]) == {0.48}


def test_times_rates_and_moduli_come_in_si(service, sheared_by_sine):
    time, stress = 1e-20 / (300 * 1.380649e-23), 300 * 1.380649e-23 / 1e-12
    for route, factors in {
        "cycle?pe=3&": {"time": time, "drive": 1 / time, "strain": 1, "loss_modulus": stress},
        "moduli?": {"frequency": 1 / time, "storage_modulus": stress},
    }.items():
        reduced, si = (service.json(f"{sheared_by_sine}/{route}{end}") for end in ("", SI))
        for name, factor in factors.items():
            np.testing.assert_allclose(si[name], np.multiply(reduced[name], factor), rtol=1e-9)


@pytest.mark.parametrize(
    ("route", "status", "words"),
    [
        ("cycle?pe=0", 404, "periodic drive"),
        ("cycle?pe=3&period=2", 404, "it has period = 1.28"),
        ("work?pe=3", 404, "Only a steady point"),
        ("distribution?pe=3&phase=7", 422, "phase"),
    ],
)
def test_what_a_point_lacks_is_refused(service, sheared_by_sine, route, status, words):
    reply = service.get(f"{sheared_by_sine}/{route}")
    assert (reply.status_code, words in reply.text) == (status, True)


@pytest.mark.slow
def test_a_long_switch_ends_in_the_steady_state_and_a_small_sine_is_linear(service, finished):
    switch = service.run(SMALL | {"pe": 8, "waveform": "switch", "period": 7.68, "duration": 7680})
    sine = service.run(SMALL | {"pe": 1e-3, "waveform": "sine", "period": 1.28, "duration": 9600})
    cycle = netcdf(service, f"{switch}/cycle?pe=8&format=nc").sel(phase=0.5)
    steady, flow = (netcdf(service, f"{path}/flow-curve?format=nc") for path in (finished, sine))

    assert all(agree(cycle, steady.sel(pe=8), f"mean_{name}") for name in ("direct", "order1"))
    assert cycle.mean_direct_err < 0.15 * abs(cycle.mean_direct)
    for name in ("storage_modulus", "loss_modulus"):
        assert agree(flow.sel(pe=1e-3), flow.sel(pe=0), name)
        assert (flow[f"{name}_err"] < 0.15 * flow[name]).all()
