"""Sweeps over several systems."""

from tests.service.harness import SMALL


def test_a_system_in_a_grid_has_the_results_that_it_has_alone(service, finished):
    path = service.run(SMALL | {"pe": 8, "system": SMALL["system"] | {"coupling": [0.25, 1]}})

    in_grid = service.json(f"{path}/distribution", pe=8, coupling=1)
    alone = service.json(f"{finished}/distribution", pe=8)

    assert alone["peak_predicted"] < 0
    for name in ("equilibrium", "predicted", "peak_predicted", "peak_predicted_err", "direct"):
        assert in_grid[name] == alone[name]
