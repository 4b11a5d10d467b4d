"""Runs to a precision, on the Langevin model, whose errors fall as they should."""

import signal

import numpy as np
import pytest

from shearsweep_service.settings import Limits
from shearsweep_service.sweeps.planning import plan_simulation
from shearsweep_service.sweeps.request import parse_request
from tests.service.harness import ENDLESS, SMALL, Service, until

FIRST = {
    "model": "langevin",
    "pe": [0.3, 1],
    "duration": 32_000,
    "sample_interval": 0.1,
    "burn_in": 0,
}
TARGET = 0.008
PRECISE = FIRST | {"precision": {"mean_order1": TARGET}}


def relative(curve, name):
    shifts = np.array(curve[name][1:]) - curve[name][0]
    return np.array(curve[f"{name}_err"][1:]) / abs(shifts)


@pytest.fixture(scope="module")
def precise(service):
    return service.run(PRECISE)


def test_each_point_grows_until_it_is_as_precise_as_asked(service, precise):
    first = service.json(f"{service.run(FIRST)}/flow-curve")
    curve = service.json(f"{precise}/flow-curve")
    at_rest, weak, strong = curve["duration"]

    assert relative(first, "mean_order1")[0] > TARGET
    assert (relative(curve, "mean_order1") <= TARGET).all()
    assert relative(curve, "mean_order1")[0] > TARGET / 3  # and not far beyond
    assert at_rest > 32_000  # The error of the free energy is part of that of a prediction.
    assert weak > 32_000 < strong
    assert (curve["partial"], [w for w in curve["warnings"] if "precision" in w]) == (False, [])
    assert service.json(precise)["request"]["max_duration"] == 3_200_000
    assert service.json(precise)["precision_met"] is True


def test_the_equilibrium_does_not_grow_for_a_field_that_it_has_no_part_in(service):
    path = service.run(FIRST | {"precision": {"power": 0.01}, "seed": 1})

    curve = service.json(f"{path}/flow-curve")

    assert curve["duration"][0] == 32_000 < curve["duration"][1]
    assert curve["power_err"][1] <= 0.01 * curve["power"][1]


def test_the_best_mean_stress_reaches_a_precision_at_a_drive_that_no_measurement_feels(service):
    first = SMALL | {"pe": 1e-6, "duration": 600}
    before = service.json(f"{service.run(first)}/flow-curve")
    target = 0.7 * relative(before, "mean_best")[0]

    curve = service.json(f"{service.run(first | {'precision': {'mean_best': target}})}/flow-curve")

    assert relative(curve, "mean_best")[0] <= target < 0.1
    assert curve["duration"][1] > 600
    assert curve["mean_direct_err"][1] > 1000 * abs(curve["mean_best"][1])
    (at_rest, weak), errors = curve["viscosity"], curve["viscosity_err"]
    assert abs(weak - at_rest) < 4 * np.hypot(*errors)


def test_the_same_request_again_computes_nothing(service, precise):
    service.await_rest()
    before = service.files() | service.files("results")

    again = service.run(service.json(precise)["request"])

    assert service.json(f"{again}/flow-curve") == service.json(f"{precise}/flow-curve")
    assert service.files() | service.files("results") == before


def test_a_target_out_of_reach_ends_at_the_cap_with_the_duration_that_it_takes(service):
    service.await_rest()
    before = service.files() | service.files("results")
    request = FIRST | {"pe": 1, "precision": {"mean_order1": 1e-4}, "max_duration": 1e5, "seed": 2}
    most = service.post("/sweeps?dry_run=true", json=request).json()
    plain = service.post(
        "/sweeps?dry_run=true", json=FIRST | {"pe": 1, "duration": 1e5, "seed": 2}
    ).json()
    path = service.run(request)

    curve = service.json(f"{path}/flow-curve")

    (warning,) = [w for w in curve["warnings"] if "precision was not reached" in w]
    needed = 1e5 * (relative(curve, "mean_order1")[0] / 1e-4) ** 2
    assert curve["duration"] == [1e5, 1e5]
    plain_digits = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789", ".")
    digits, _, power = warning.rpartition(" ")[2].rpartition("10")
    said = float(digits.rstrip("×") or 1) * 10 ** int(power.translate(plain_digits))
    assert said == pytest.approx(needed, rel=0.06)
    assert "the mean at order 1 has an error of" in warning
    assert "0.01% in the mean at order 1, up" in service.get(f"{path}/methods").text
    assert warning in service.json(f"{path}/distribution", pe=1)["warnings"]
    assert most["steps"] == plain["steps"]
    (missed,) = service.json("/sweeps", q=f"missed {path[-12:]}")["items"]
    assert (missed["state"], missed["precision_met"]) == ("done", False)
    service.delete(path)
    assert service.files() | service.files("results") == before


@pytest.mark.slow
def test_no_time_left_is_given_until_a_round_has_shown_how_long_the_run_is(service):
    goal = {"pe": 0, "precision": {"stress_sd": 1e-6}, "max_duration": ENDLESS["duration"]}
    in_first, in_later = (
        service.submit(ENDLESS | goal | {"duration": duration, "seed": seed})
        for duration, seed in ((ENDLESS["duration"] / 2, 3), (160, 4))
    )

    until(lambda: service.json(in_first)["progress"] > 0)
    until(lambda: service.json(in_later)["eta_seconds"])

    assert service.json(in_first)["eta_seconds"] is None
    assert service.json(in_later)["eta_seconds"] > 10
    for path in (in_first, in_later):
        service.delete(path)


def test_the_default_cap_is_lowered_to_what_the_limits_allow():
    sweep, _ = plan_simulation(parse_request(PRECISE), Limits(max_disk_bytes=200_000_000), "local")

    assert 32_000 < sweep.request["max_duration"] < 3_200_000
    plan_simulation(parse_request(sweep.request), Limits(max_disk_bytes=200_000_000), "local")


@pytest.mark.slow
def test_one_worker_and_a_crash_in_a_later_round_give_the_same_bits(service, precise, tmp_path):
    with Service(tmp_path / "data", workers=1) as first:
        path = first.submit(PRECISE)
        until(lambda: len(first.files()) > 3)
        first.stop(signal.SIGKILL)

    with Service(tmp_path / "data", workers=1) as second:
        assert second.json(path)["state"] == "running"
        second.wait(path)

        assert second.json(f"{path}/flow-curve") == service.json(f"{precise}/flow-curve")


def test_a_finer_precision_takes_a_finer_step_and_a_coarse_one_shares_the_usual_runs():
    def ensembles(**more):
        _, plan = plan_simulation(parse_request({"pe": [4, 100], **more}), Limits(), "someone")
        return [point.source.ensemble for point, _ in plan]

    usual, coarse, fine = (
        ensembles(),
        *(ensembles(precision={"mean_best": x}) for x in (0.02, 0.003)),
    )

    assert [each.address for each in coarse] == [each.address for each in usual]
    for first, second in zip(usual, fine, strict=True):
        assert second.outline.step_bias <= 0.001 < first.outline.step_bias <= 0.005
        assert second.outline.time_step < first.outline.time_step
        assert second.address != first.address
    assert usual[2].outline.time_step < usual[1].outline.time_step / 3


def test_a_run_to_a_fine_precision_is_simulated_with_the_step_that_it_states(service):
    system = {name: value for name, value in SMALL["system"].items() if name != "dt"}
    request = SMALL | {"pe": 8, "system": system, "max_duration": SMALL["duration"]}
    paths = [service.run(request | {"precision": {"viscosity": x}}) for x in (0.5, 0.002)]
    coarse, fine = (service.json(f"{path}/flow-curve") for path in paths)

    assert fine["time_step"][1] < coarse["time_step"][1] / 2
    assert fine["stress_mean"] != coarse["stress_mean"]
    assert f"{fine['time_step'][1]:.4g} (Pe 8)" in service.get(f"{paths[1]}/methods").text


def test_a_precision_that_a_given_step_cannot_reach_is_refused(service):
    request = {"pe": 50, "system": {"scheme": "euler"}, "precision": {"viscosity": 0.01}}
    (refusal,) = service.post("/sweeps", json=request).json()["detail"]

    assert refusal["loc"] == ["body", "precision", "viscosity"]
    assert "at Pe 50 the time step 0.001 may shift it" in refusal["msg"]
