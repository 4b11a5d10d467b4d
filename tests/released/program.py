"""A user's program, of names that the released docs show. If it fails, mend the product.

Usage: python program.py URL, in a folder that it may write to.
"""

import sys
from pathlib import Path

import numpy as np

from shearsweep import analysis, colloid, figures, langevin, readers
from shearsweep_service import Client
from shearsweep_service.client import ServiceError

SYSTEM = {"particles": 13, "width": 8, "height": 6, "cutoff": 3, "dt": 0.002}
SAMPLING = {"duration": 2400, "burn_in": 4, "sample_interval": 0.02, "seed": 9001}


def refusal(call, kind):
    try:
        call()
    except kind as error:
        return error
    raise AssertionError(f"no {kind.__name__}")


def use_the_service(client):
    request = {"name": "frozen", "system": SYSTEM, "observables": ["energy"], **SAMPLING}
    estimate = client.estimate(request, pe=[8])
    assert [point["pe"] for point in estimate.points] == [0, 8]
    assert min(estimate.steps, estimate.disk_bytes) > 0

    sweep = client.wait(client.submit(request, pe=np.array([8])), timeout=250, progress=False)
    assert (sweep.name, sweep.state, sweep.progress, sweep.error) == ("frozen", "done", 1, None)
    assert (sweep.ended, sweep.observables) == (True, ["energy"])
    assert sweep.request["system"]["coupling"] == 1
    assert sweep.request["replicas"] == 16
    assert sweep.id in [one.id for one in client.list(limit=5)]

    curve = client.flow_curve(sweep.id).sel(pe=8)
    assert curve.stress_mean < -5 * curve.stress_mean_err
    assert np.isclose(curve.viscosity, -curve.mean_best / 8)  # after the changelog's upgrade step
    for name in ("peak_direct", "peak_order1", "peak_order2"):
        assert np.isfinite([curve[name], curve[f"{name}_err"]]).all(), name
    assert isinstance(curve.attrs["warnings"], str)

    point = client.distribution(sweep, pe=8, order=1, window=0.5)
    assert np.isfinite(point.peak_predicted)
    assert point.direct.dims == point.predicted.dims == point.stress.dims
    assert client.distribution(sweep, pe=8, observable="energy").energy.mean() > 0
    assert np.isfinite(client.cumulants(sweep, pe=8).kappa1).any()
    assert client.convergence(sweep, pe=8).window.size > 1
    assert {"pe", "order", "bin"} <= set(client.results(sweep).dims)
    client.results(sweep).to_netcdf("results.nc")
    client.figure(sweep, "distributions", format="svg", pe=[8], order=1).save("picture.svg")

    for pe in (0, 8):
        client.series(sweep, pe=pe).to_netcdf(f"series-{pe}.nc")
    mine = client.wait(client.upload({0: "series-0.nc", 8: ["series-8.nc"]}), progress=False)
    assert np.isclose(client.flow_curve(mine).stress_mean.sel(pe=8), curve.stress_mean)

    error = refusal(lambda: client.submit(pe=4, duraton=8000), ServiceError)
    assert (error.status, "duraton" in str(error)) == (422, True)
    endless = client.submit(request, pe=8, duration=2e7)
    assert client.cancel(endless).state == "cancelled"
    served = client.series(sweep, pe=8)
    for one in (endless, mine, sweep):
        client.delete(one)
    assert refusal(lambda: client.status(sweep), ServiceError).status == 404
    return served, curve


def use_the_colloid(served, curve):
    system = colloid.System(**SYSTEM)
    run = colloid.simulate(system, 8, observables=["energy"], **SAMPLING)
    np.testing.assert_allclose(run.stress, served.stress, rtol=1e-5, atol=1e-8)

    state = colloid.initial_state(system, pe=8, seed=1)
    trace, state = colloid.advance(system, 8, state, samples=4, steps_per_sample=10)
    assert (trace.stress.shape, state.x.shape) == ((16, 4), (13, 16))

    series = analysis.Series.from_arrays(
        run.stress.values,
        stress_integral=run.stress_integral.values,
        interval=0.02,
        rate=8,
        volume=48,
    )
    files = [readers.SeriesFile(pe, f"series-{pe}.nc") for pe in (0, 8)]
    rest = analysis.analyze(readers.read(files, readers.SeriesOptions()).series[0])
    ours = analysis.flow_curve([rest, analysis.analyze(series, equilibrium=rest)]).sel(pe=8)
    assert np.isclose(ours.stress_mean, curve.stress_mean, rtol=1e-4)
    assert readers.inspect_file("series-8.nc").column == "stress"


def use_the_exact_model():
    model = langevin.Linear(damping=1.0, noise=1.0)
    rest = analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.1))
    point = analysis.analyze(model.simulate(1.0, duration=2e4, interval=0.1), equilibrium=rest)
    table = analysis.distribution(point, order=1)
    assert abs(table.peak_predicted + model.mean(1.0)[0]) < 5 * table.peak_predicted_err < 0.5
    for view in (analysis.cumulants, analysis.convergence, analysis.correlation, analysis.paths):
        assert view(point).data_vars
    assert analysis.combine([rest, point]).sizes["pe"] == 2

    for sweep in ([rest, point], "results.nc"):
        assert figures.numbers("viscosity", sweep).data_vars
        figures.draw("distributions", sweep, scale="log").savefig("tails.pdf")
        assert Path("tails.pdf").read_bytes().startswith(b"%PDF")


use_the_colloid(*use_the_service(Client(sys.argv[1])))
use_the_exact_model()
print("all is as it was")
