import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pydantic import ValidationError

from shearsweep import analysis, models
from shearsweep.langevin import Linear

TRAP = Path(__file__).parents[3] / "examples/trap_model/trap_model.py"


def flow_curve(model, pe, observable=None, **options):
    rest, driven = (models.simulate(model, x, **options).series(observable) for x in (0, pe))
    point = analysis.analyze(driven, equilibrium=analysis.analyze(rest))
    return analysis.flow_curve([point]).sel(pe=pe)


def assert_meets(curve, field, exact, precision):
    assert abs(curve[field] - exact) < 4 * curve[f"{field}_err"] < 4 * precision * abs(exact)


@pytest.mark.parametrize("name", ["colloid", "active", "langevin", "reactions"])
@pytest.mark.parametrize("seconds", [1e-9, 1])
def test_a_run_has_the_models_samples_that_follow_the_burn_in(name, seconds, monkeypatch, tmp_path):
    monkeypatch.setattr("shearsweep.models.simulation._SECONDS_PER_CALL", seconds)
    model = models.get(name)
    system = model.parameters()
    interval, first = model.sampling(system).sample_interval, model.observables(system)[0].name
    times = {"duration": 19 * 14 * interval, "burn_in": 5 * interval, "sample_interval": interval}
    data = models.simulate(name, 0.25, replicas=19, seed=7, **times).data

    run = models.Run(system=system, pe=0.25, sample_interval=interval, observables=(first,), seed=7)
    outline = model.outline(run)
    second, _ = model.advance(run, model.initial_state(run, batch=1), 20)
    work = "stress_integral" if name == "colloid" else "work"
    np.testing.assert_array_equal(data[first][16:], second.observables[first][:3, 5:19])
    np.testing.assert_array_equal(data[work][16:], getattr(second, work)[:3, 5:19])
    ends = np.arange(1, 20 // outline.feature_stride + 1) * outline.feature_stride - 5
    is_kept = (ends > 0) & (ends <= 14)
    np.testing.assert_allclose(data.feature_time, ends[is_kept] * interval)
    np.testing.assert_array_equal(data.features[:, 16:], second.features[:, :3, is_kept])
    data.to_netcdf(tmp_path / "run.nc")
    assert xr.load_dataset(tmp_path / "run.nc").identical(data)


def test_the_series_of_a_driven_current_predicts_its_exact_mean():
    constants = {"damping": 2.5, "noise": 1.7, "volume": 3.0}
    # An odd number of samples in the burn-in moves the features within the series.
    curve = flow_curve("langevin", 0.4, system=constants, burn_in=4.04)
    assert_meets(curve, "mean_order1", Linear(**constants).mean(0.4)[0], precision=0.02)


def test_a_model_that_is_not_installed_can_be_run_and_analysed():
    trap = runpy.run_path(str(TRAP))["Trap"]()
    curve = flow_curve(trap, 0.8, system={"stiffness": 1.5}, duration=2e4)
    assert_meets(curve, "mean_order1", -0.8 / 1.5, precision=0.03)


def test_a_model_that_solves_itself_is_analysed_with_its_solution():
    curve = flow_curve("reactions", 0.3, duration=2e4)
    assert_meets(curve, "mean_direct", curve.solved_mean.item(), precision=0.01)


def test_a_sheared_model_has_a_viscosity_and_a_series_for_each_observable():
    system = {"particles": 13, "width": 8, "height": 6, "cutoff": 3}
    options = {"system": system, "duration": 800, "burn_in": 4, "observables": ["energy"]}
    data = models.simulate("colloid", 8, **options).data
    stress, energy = (flow_curve("colloid", 8, name, **options) for name in (None, "energy"))
    assert stress.stress_mean == pytest.approx(data.stress.mean().item(), rel=1e-3)
    assert stress.viscosity == -stress.mean_best / 8
    assert abs(stress.mean_best - stress.stress_mean) < 2 * stress.stress_mean_err
    assert energy.mean_direct == pytest.approx(data.energy.mean().item(), rel=1e-3)


def test_the_models_doubts_and_mishaps_reach_the_series():
    run = models.simulate("colloid", 10, system={"dt": 0.01}, duration=160, burn_in=0)
    assert [text.partition(":")[0] for text in run.series().warnings] == [
        "The time step matters",
        "Too many large kicks",
    ]


def test_what_cannot_be_run_or_was_not_recorded_is_named():
    with pytest.raises(models.ModelError, match="no model 'coloid'"):
        models.simulate("coloid", 1)
    with pytest.raises(ValidationError, match="dampin"):
        models.simulate("langevin", 1, system={"dampin": 2})
    for change in ({"pe": np.nan}, {"seed": -1}, {"observables": ["heat"]}):
        with pytest.raises(ValueError, match=next(iter(change))):
            models.simulate("langevin", **{"pe": 1} | change)
    with pytest.raises(ValueError, match="'energy' was not recorded"):
        models.simulate("active", 1, duration=1, burn_in=0).series("energy")
