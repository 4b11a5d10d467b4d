"""`/usage` and `/metrics`."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.service.harness import SMALL, Service, new_token


def metrics(service):
    families = text_string_to_metric_families(service.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_count_what_a_sweep_takes(service):
    service.await_rest()
    before, files = metrics(service), service.files()
    service.run(SMALL | {"pe": 0, "seed": 1720})
    after = metrics(service)

    segments = "shearsweep_tasks_total", "segment", "succeeded"
    seconds = "shearsweep_worker_seconds_total", "local"
    assert after[segments] - before.get(segments, 0) >= len(service.files()) - len(files) > 0
    assert after[seconds] > before.get(seconds, 0)
    assert (after["shearsweep_workers",], after["shearsweep_healthy",]) == (2, 1)


@pytest.mark.slow
def test_usage_splits_shared_files_and_charges_work_once_and_for_good(tmp_path):
    data = tmp_path / "data"
    tokens = {name: new_token(data, name) for name in "ab"}

    def run_as(service, name):
        service.http.headers["Authorization"] = f"Bearer {tokens[name]}"
        return service.run(SMALL)

    def usage(service):
        return {item.pop("owner"): item for item in service.json("/usage")["items"]}

    with Service(data, workers=1) as service:
        assert {service.get(path).status_code for path in ("/usage", "/metrics")} == {401}
        path = run_as(service, "a")
        alone = usage(service)["a"]
        files = service.files() | service.files("results")
        assert alone["disk_bytes"] == sum(file.stat().st_size for file in files)
        assert alone["core_hours"] > 0

    with Service(data, workers=1) as service:
        run_as(service, "b")
        half = pytest.approx(alone["disk_bytes"] / 2, abs=3)
        assert usage(service) == {
            "a": alone | {"disk_bytes": half},
            "b": {"sweeps": 1, "core_hours": 0, "disk_bytes": half, "workers": 0, "unfinished": []},
        }
        service.http.headers["Authorization"] = f"Bearer {tokens['a'].strip()}"
        service.delete(path)
        assert usage(service)["a"] == alone | {"sweeps": 0, "disk_bytes": 0}
