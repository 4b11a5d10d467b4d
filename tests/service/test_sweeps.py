"""Starting, listing, reusing, cancelling and deleting sweeps."""

import re
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.service.harness import ENDLESS, SMALL, Service, alive, until


def test_a_sweep_is_accepted_with_its_location_and_gains_a_point_at_rest(service):
    reply = service.post("/sweeps", json=SMALL | {"pe": [2, -1], "seed": 101, "name": "née"})

    assert reply.status_code == 202
    assert reply.headers["Location"] == reply.json()["links"]["self"]
    sweep = service.wait(reply.headers["Location"])
    assert [(p["pe"], p["state"], p["progress"]) for p in sweep["points"]] == [
        (pe, "done", 1) for pe in (-1, 0, 2)
    ]
    assert (sweep["name"], sweep["owner"], sweep["progress"]) == ("née", "local", 1)
    assert sweep["request"]["replicas"] == 16


def test_the_request_in_a_reply_can_be_sent_again_and_computes_nothing(service, finished):
    service.await_rest()
    before = service.files() | service.files("results")

    again = service.run(service.json(finished)["request"])

    assert service.json(f"{again}/flow-curve") == service.json(f"{finished}/flow-curve")
    assert service.files() | service.files("results") == before


def test_sweeps_are_listed_newest_first_a_page_at_a_time(service, finished):
    made = [service.submit(SMALL | {"name": f"copy {i}"}) for i in range(5)]

    listed, page = [], "/sweeps?limit=2"
    while page:
        reply = service.json(page)
        assert 1 <= len(reply["items"]) <= 2
        listed += [sweep["links"]["self"] for sweep in reply["items"]]
        page = reply["next"]

    assert listed[:5] == made[::-1]
    assert len(set(listed)) == len(listed)
    assert finished in listed


def test_a_dry_run_counts_the_steps_left_after_reuse_and_stores_nothing(service, finished):
    def estimate(**changes):
        reply = service.post("/sweeps?dry_run=true", json=SMALL | changes)
        assert reply.status_code == 200
        return reply.json()

    service.await_rest()
    newest, files = service.json("/sweeps")["items"][0]["id"], service.files()
    stored, one_more, fresh = estimate(), estimate(pe=[3, 8, 9.5]), estimate(seed=102)

    assert (stored["steps"], stored["disk_bytes"], stored["eta_seconds"]) == (0, 0, 0)
    assert [point["state"] for point in one_more["points"]] == ["done"] * 3 + ["queued"]
    assert fresh["steps"] == 3 * one_more["steps"]
    assert one_more["steps"] >= (2400 + 16 * 4) / 0.002
    assert fresh["eta_seconds"] > 0
    assert (fresh["request"]["seed"], fresh["request"]["system"]["coupling"]) == (102, 1)
    assert [each["name"] for each in fresh["observables"]][:2] == ["stress", "normal_stress"]
    assert (service.json("/sweeps")["items"][0]["id"], service.files()) == (newest, files)


@pytest.mark.slow
def test_an_extended_sweep_on_two_workers_equals_one_run_at_once_on_one(service, tmp_path):
    short = SMALL | {"seed": 104, "pe": [3], "duration": 7000}
    long = short | {"pe": [3, 8], "duration": 20000, "replicas": 20}
    service.run(short)
    service.await_rest()
    before = service.files()
    extended = service.run(long)

    assert before.items() < service.files().items()
    with Service(tmp_path / "data", workers=1) as alone:
        at_once = alone.run(long)
        for table in ("flow-curve", "cumulants?pe=3", "distribution?pe=8"):
            assert alone.json(f"{at_once}/{table}") == service.json(f"{extended}/{table}")


def test_a_shorter_sweep_reads_only_its_own_part_of_what_is_stored(service):
    short = SMALL | {"seed": 105, "pe": 3, "replicas": 5, "duration": 900}
    alone = service.run(short)
    expected = service.json(f"{alone}/flow-curve")
    service.delete(alone)

    service.run(short | {"replicas": 20, "duration": 10000})

    assert service.json(f"{service.run(short)}/flow-curve") == expected


def test_the_same_request_from_several_people_at_once_is_stored_once(service):
    service.await_rest()
    request, before = SMALL | {"seed": 106}, service.files()

    with ThreadPoolExecutor(4) as pool:
        paths = list(pool.map(service.run, [request] * 4))

    assert len(set(paths)) == 4
    assert len(service.files()) == len(before) + 3


def test_a_small_sweep_overtakes_an_endless_one_which_cancel_then_stops(service):
    endless = service.submit(ENDLESS | {"seed": 107})
    until(lambda: service.json(endless)["progress"] > 0)
    service.run(SMALL | {"seed": 108, "pe": 3})
    running = service.json(endless)
    assert running["state"] == "running"
    assert running["eta_seconds"] > 10

    cancelled = service.post(f"{endless}/cancel").json()
    at_cancel = len(service.files())
    service.run(SMALL | {"seed": 109, "duration": 30000, "pe": 0})  # five segments, in a row

    assert cancelled["state"] == service.json(endless)["state"] == "cancelled"
    assert len(service.files()) <= at_cancel + 5 + 2  # and one in flight on each worker
    service.delete(endless)


def test_a_cancelled_sweep_says_that_it_has_results_and_resumes_under_its_own_id(service):
    path = service.submit(ENDLESS | {"seed": 113, "pe": 0, "name": "resumed"})
    until(lambda: service.json(path)["has_results"])
    cancelled = service.post(f"{path}/cancel").json()
    assert (cancelled["state"], cancelled["has_results"]) == ("cancelled", True)
    assert service.json(f"{path}/flow-curve", partial=True)["pe"] == [0]
    written = service.get(f"{path}/methods?partial=true").text
    assert "incomplete" in written
    assert 0 < float(re.search(r"replicas, was (\S+)\. ", written)[1]) < ENDLESS["duration"] / 10

    resumed = service.post(cancelled["links"]["resume"]).json()

    assert (resumed["id"], resumed["state"]) == (cancelled["id"], "running")
    until(lambda: service.json(path)["progress"] > resumed["progress"] >= cancelled["progress"])
    assert [sweep["id"] for sweep in service.json("/sweeps", q="resumed")["items"]] == [path[-12:]]
    (local,) = service.json("/usage", disk=False)["items"]
    assert [(s["name"], s["state"]) for s in local["unfinished"]][-1] == ("resumed", "running")
    assert until(lambda: service.json("/usage", disk=False)["items"][0]["workers"]) <= 2
    service.delete(path)


def test_cancelling_or_resuming_a_finished_sweep_changes_nothing(service, finished):
    assert service.post(f"{finished}/resume").json()["state"] == "done"
    assert service.post(f"{finished}/cancel").json()["state"] == "done"


def test_delete_frees_exactly_what_no_other_sweep_needs(service):
    def stored():
        return service.files() | service.files("results")

    service.await_rest()
    at_first = stored()
    kept = service.run(SMALL | {"seed": 110, "pe": [3]})
    with_kept = stored()
    larger = service.run(SMALL | {"seed": 110, "duration": 16000, "replicas": 32})

    assert service.delete(larger).status_code == 204
    assert service.get(larger).status_code == 404
    assert stored() == with_kept
    assert service.get(f"{kept}/series.nc?pe=3").status_code == 200
    service.delete(kept)
    assert stored() == at_first


def test_deleting_a_running_sweep_spares_its_twin_and_leaves_nothing_in_the_end(service):
    service.await_rest()
    before = service.files()
    first, twin = (service.submit(ENDLESS | {"seed": 111}) for _ in range(2))
    until(lambda: service.json(twin)["progress"] > 0)
    shared = service.files()

    service.delete(first)
    assert shared.items() <= service.files().items()
    assert service.json(twin)["state"] == "running"

    service.delete(twin)
    service.delete(service.run(SMALL | {"seed": 112, "pe": 3}))  # it outlasts those in flight
    until(lambda: service.files() == before)


def test_a_run_that_blows_up_fails_its_points_and_the_others_stay_readable(service):
    path = service.submit(SMALL | {"pe": 3, "system": SMALL["system"] | {"coupling": [1, 1e30]}})

    sweep = service.wait(path, "failed")

    assert [point["state"] for point in sweep["points"]] == ["done", "done", "failed", "failed"]
    assert all("dt" in point["error"] for point in sweep["points"][2:])
    assert "dt" in sweep["error"]
    assert service.json(f"{path}/distribution", pe=3, coupling=1)["peak_direct"] is not None
    refused = service.get(f"{path}/distribution?pe=3&coupling=1e30")
    assert refused.status_code == 409
    assert "dt" in refused.json()["detail"]
    curve = service.json(f"{path}/flow-curve")
    assert (curve["coupling"], curve["partial"]) == ([1, 1], True)
    assert "failed" in curve["warnings"][0]


def test_health_reports_the_workers_and_a_dashboard_that_answers(service):
    health = service.json("/health")

    assert (health["status"], health["workers"]) == ("ok", 2)
    assert health["dashboard"].startswith("http://127.0.0.1:")
    assert "bokeh" in httpx.get(health["dashboard"], timeout=60, trust_env=False).text


@pytest.mark.slow
def test_ctrl_c_in_mid_sweep_leaves_no_process_and_no_traceback(tmp_path):
    with Service(tmp_path / "data") as service:
        path = service.submit(ENDLESS)
        until(lambda: service.json(path)["progress"] > 0)
        children = service.children

        assert service.stop() == 0

    assert len(children) == 2
    assert not any(map(alive, children))
    assert "Traceback" not in service.output


@pytest.mark.parametrize(
    ("model", "cause"), [("colloid", "too large"), ("langevin", "overflow"), ("active", "blew up")]
)
def test_an_absurd_drive_fails_its_point_in_plain_words(service, model, cause):
    small = SMALL if model == "colloid" else {"burn_in": 0}
    small = small | {"system": {"dt": 0.001}} if model == "active" else small

    path = service.submit(small | {"model": model, "pe": 1e300, "duration": 40})

    assert cause in service.wait(path, "failed")["error"]
