"""Systems with no stress, names that clash, and precision."""

import re

import numpy as np
import pytest

from shearsweep import analysis
from shearsweep.analysis.chunks import Batch, Chunk
from shearsweep.observable import Observable
from tests.core.analysis.support import agrees, arrays, series_of


def dragged(rate, name="position", **options):
    """The linear model as a system with no stress, in single precision."""
    stress, integral = arrays(rate, **options)
    chunk = Chunk(observable=np.float32(stress), work=np.float32(-rate * integral))
    return analysis.Series(
        batches=(Batch(*stress.shape, lambda: iter([chunk])),),
        interval=0.25,
        rate=rate,
        observable=name,
        traits=Observable(name, even=True),
        drive="trap speed",
    )


def swept(name, **options):
    rest = analysis.analyze(dragged(0.0, name, **options))
    return [rest, analysis.analyze(dragged(0.7, name, **options), equilibrium=rest)]


def views_of(points):
    singles = (analysis.cumulants, analysis.distribution, analysis.convergence, analysis.paths)
    sweeps = [analysis.flow_curve(points), analysis.combine(points)]
    return [view(point) for view in singles for point in points] + sweeps


def test_a_system_with_no_stress_gets_means_power_and_duration():
    flow = analysis.flow_curve(swept("position"))
    assert flow.duration.values.tolist() == [2e4, 2e4]
    assert flow.attrs["warnings"] == ""
    driven = flow.sel(pe=0.7)
    assert agrees(driven, "power", 0.49, precision=0.03)
    for name in ("mean_direct", "mean_order1", "mean_order2", "peak_order1"):
        assert agrees(driven, name, -0.7, precision=0.15)


@pytest.mark.parametrize("duration", [2e4, 100])
def test_nothing_speaks_of_rheology_where_there_is_no_stress(duration):
    points = swept("position", duration=duration)
    for table in (*points, *views_of(points)):
        assert (table.attrs["drive"], table.attrs["observable"]) == ("trap speed", "position")
        assert "duration" in table.variables
        words = [table.attrs, *((name, each.attrs) for name, each in table.variables.items())]
        assert not re.search("stress|shear|viscos|kubo|péclet", str(words), re.IGNORECASE)


@pytest.mark.parametrize("name", ["power", "duration", "mean_direct"])
def test_an_observable_may_have_the_name_of_a_newer_field(name):
    points = swept(name)
    assert len(views_of(points)) == 10
    assert analysis.distribution(points[1]).predicted.dims == (name,)
    sweep = analysis.combine(points)
    assert sweep[name].dims == ("pe", "bin")
    np.testing.assert_array_equal(sweep[f"{name}_"], analysis.flow_curve(points)[name])


def test_the_two_parts_of_a_relative_error_add_up_to_the_reported_error(rest):
    stress, integral = arrays(0.7)
    series = series_of(stress, integral, rate=0.7, features=[stress, stress**2])
    point = analysis.analyze(series, equilibrium=rest)
    fields = analysis.precision_fields(has_stress=True)
    errors, flow = analysis.relative_errors(point, fields), analysis.flow_curve([point])
    for field in fields:
        expected = abs(flow[f"{field}_err"] / flow[field]).item()
        assert np.hypot(*errors[field]) == pytest.approx(expected, rel=1e-3)
    assert errors["peak_direct"][1] == errors["stress_linear"][0] == 0
    assert min(errors["peak_order1"]) > 0
    at_rest = analysis.relative_errors(rest, ["peak_order2", "power", "viscosity"])
    assert at_rest == {"viscosity": (pytest.approx(0.05, abs=0.04), 0)}


def test_the_error_of_a_peak_is_relative_to_its_shift_from_equilibrium(point):
    def offset(rate):
        stress, integral = arrays(rate)
        return series_of(stress, integral, rate=rate, observable=stress + 100, name="energy")

    moved = analysis.analyze(offset(0.7), equilibrium=analysis.analyze(offset(0.0)))
    errors = [analysis.relative_errors(each, ["mean_direct"]) for each in (moved, point)]
    assert errors[0]["mean_direct"] == pytest.approx(errors[1]["mean_direct"], rel=0.1)


def test_a_relative_error_is_nan_while_there_is_no_estimate(rest):
    constant = series_of(np.ones(100), rate=1)
    point = analysis.analyze(constant, equilibrium=rest)
    assert np.isnan(analysis.relative_errors(point, ["peak_order2"])["peak_order2"]).all()
