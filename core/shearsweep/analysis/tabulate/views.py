"""Tables drawn from what `analyze` returns, such as the `rest` and the `point` of its example.

Each is a dataset with one dimension and some scalars. An estimate ``x`` comes with ``x_err``, one
standard error, and is NaN where the data cannot give it. Every variable says what it is in
``long_name`` and ``units``. ``attrs["warnings"]`` holds the doubts that bear on the table, a
sentence a line, and ``attrs["warning_records"]`` the same as JSON.

`window` is "auto", or the length of a plain window that the point holds. Under a periodic drive the
nearest `phase` is taken: by default 0 for a sine, and 0.5 for a switch.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from shearsweep.analysis.errors import AnalysisError, NoSuchViewError
from shearsweep.analysis.estimate.prediction import ORDERS, Order
from shearsweep.analysis.lookup import Lookup, Window, overall, select
from shearsweep.analysis.phases import is_periodic, waveform_of
from shearsweep.analysis.tabulate import columns
from shearsweep.analysis.tabulate.columns import Columns
from shearsweep.analysis.tabulate.fields import (
    SIGN_CONVENTION,
    beside_observable,
    describe,
    has_stress,
)
from shearsweep.analysis.warn.about_predictions import of_sweep, of_view
from shearsweep.caveats import Caveat, as_attrs, in_attrs


def cumulants(
    point: xr.Dataset, *, window: Window = "auto", phase: float | None = None
) -> xr.Dataset:
    """The cumulants of the work, in kT, over the value of the observable at the window's end.

    ``kappa1`` to ``kappa4`` are those of the ``count`` windows in each bin. ``kappa1_fit`` and so
    on are the curves that the predictions use, with ``free_energy``. A closed window takes each
    cumulant's constant, and all of the fourth, from the plain window.

    Examples
    --------
    >>> table = cumulants(point, window=5)
    >>> round(float(table.kappa1_fit.polyfit("stress", 1).polyfit_coefficients[0]))
    -1
    """
    at = select(point, window, phase)
    names = (*columns.CUMULANTS, "free_energy", "nonlinearity")
    own = {"count": at.values("count")} | columns.estimates(at, names)
    return _over_axis(at, own, of_view(at, "cumulants"))


def distribution(
    point: xr.Dataset, *, window: Window = "auto", order: Order = 2, phase: float | None = None
) -> xr.Dataset:
    """The distribution that an `order` predicts: 1 to 4 cumulants, or the "exact" average.

    The densities are means over the bins of the observable: ``predicted``, ``direct`` (the measured
    histogram), ``direct_fit``, ``equilibrium``, and ``solved`` if the model solved itself. Beside
    them are their peaks, the ``verdict`` and its ``margin``, and the ``distance`` between the first
    two, of which noise alone would give ``distance_noise``.

    Examples
    --------
    >>> table = distribution(point, order=1)
    >>> round(float(table.peak_predicted), 1), table.verdict.item()
    (-0.5, 'agrees')
    """
    if order not in ORDERS:
        raise AnalysisError(f'order must be 1, 2, 3, 4 or "exact", not {order!r}.')
    at = select(point, window, phase)
    names = ("predicted", "direct", "direct_fit", "equilibrium", "solved")
    scalars = ("peak_predicted", "peak_direct", "peak_equilibrium", "distance")
    own = columns.estimates(at, names + scalars, order)
    own |= {name: at.values(name, order) for name in ("distance_noise", "effective_samples")}
    own |= {"verdict": np.array(at.verdict(order)), "margin": np.array(at.number("margin", order))}
    table = _over_axis(at, own, of_view(at, "distribution", order), order)
    table.attrs["order"] = order
    return table


def convergence(point: xr.Dataset, *, phase: float | None = None) -> xr.Dataset:
    """How the predictions change with the ``window``, to check the choice that "auto" made.

    It holds each order's peak and mean, the slopes of κ₁ and κ₂, the ``nonlinearity`` and the
    ``correlation_integral``. All but order 4 come again from closed windows, as
    ``closed_peak_order1`` and so on, with NaN where that ladder has no rung. Only its chosen rung
    and the next two have the exact average.

    Examples
    --------
    >>> round(float(convergence(point).peak_order1.sel(window=5)), 1)
    -0.5
    """
    at = select(point, "auto", phase)
    own = columns.ladder(at) | columns.estimates(at, ["peak_direct", "phase"])
    scalars = ("pe", "duration", "auto_window", "shortest_window", "plain_window")
    own |= {name: at.values(name) for name in scalars}
    own["estimator"] = np.array(at.point.attrs["auto_estimator"])
    return _table(at.point, "window", own, of_view(at, "convergence"))


def correlation(point: xr.Dataset) -> xr.Dataset:
    """The ``autocorrelation`` ⟨δX(0) δX(t)⟩ over ``lag``, and its ``running_integral`` from 0.

    For the stress, ``running_viscosity`` is V/kT times that integral. At rest it levels off at the
    Green–Kubo ``viscosity``.

    Examples
    --------
    >>> round(float(correlation(rest).running_viscosity.interp(lag=4)), 1)
    0.5
    """
    at = select(_steady(point, "an autocorrelation"), "auto")
    own = columns.correlation(at) | {name: at.values(name) for name in ("pe", "duration")}
    if "running_viscosity" in own:
        own |= columns.estimates(at, ["viscosity", "green_kubo_cutoff"])
    return _table(at.point, "delay", own, of_view(at, "correlation")).rename(delay="lag")


def work(point: xr.Dataset, *, window: Window = "auto") -> xr.Dataset:
    """The ``density`` of the ``work`` W that is done in a plain window, in kT. At rest it is NaN.

    ``log_ratio`` is ln p(W)/p(−W), which by the fluctuation theorem tends to W in a long window.
    The warnings say why ``relative_entropy`` or ``uncertainty_ratio`` is NaN, if it is.

    Examples
    --------
    >>> round(float(work(point, window=10).log_ratio.interp(work=2)))
    2
    """
    at = select(_steady(point, "a distribution of the work"), window)
    own = columns.work(at) | columns.estimates(at, ("pe", "duration", *columns.THERMODYNAMICS))
    return _table(at.point, "work", own, of_view(at, "work"))


def flow_curve(points: Sequence[xr.Dataset], *, window: Window = "auto") -> xr.Dataset:
    """One row of results for each point, over ``pe`` in the order given. All share an observable.

    Every system has the means, peaks and verdicts, and the thermodynamics. A stress adds rheology,
    and a model that solved itself the ``solved`` fields. `docs/method.md` defines them all.

    Under a periodic drive the means, the ``power`` and the verdicts are over the whole cycle, and
    ``window`` is the longest of any phase. What needs a steady state is left out. A stress under a
    sine gains the moduli, which at rate 0 are the linear ones.

    Examples
    --------
    >>> flow_curve([rest, point]).viscosity.values.round(1)
    array([0.5, 0.5])
    """
    selections = columns.select_all(points, window)
    rows = columns.stacked([columns.flow(at) for at in selections])
    return _table(selections[0].point, "pe", rows, of_sweep(selections))


def paths(point: xr.Dataset) -> xr.Dataset:
    """The trajectories that end at a few chosen values, over the point's default plain window.

    ``path`` is the mean of the observable at each ``lag`` before each ``end``, and ``work_density``
    is the distribution of the ``work`` done on the way. ``series`` is a stretch as recorded.

    Examples
    --------
    >>> paths(point).path.dims
    ('end', 'lag')
    """
    at = select(_steady(point, "paths"), "auto")
    variables = {name: point.variables[name] for name in columns.PATHS}
    variables["pe"] = point.variables["pe"]
    for name, value in (("window", at.plain_window), ("duration", at.number("duration"))):
        variables[name] = describe(name, (), value, at.point.attrs)
    attrs = _attrs(at.point, of_view(at, "paths"))
    return xr.Dataset(variables, attrs=attrs).copy(deep=True)


def cycle(point: xr.Dataset, *, window: Window = "auto") -> xr.Dataset:
    """The best, measured and predicted means of the observable at each ``phase`` of a cycle.

    Beside them are the ``time``, the ``drive`` and any ``strain``, and the verdicts and any moduli
    of the whole cycle. A `window` must be that with which the point was analysed.

    Examples
    --------
    >>> from shearsweep import analysis, models
    >>> still = analysis.analyze(models.simulate("langevin", 0, duration=2e4).series())
    >>> run = models.simulate("langevin", 1, duration=2e4, waveform="switch", period=20)
    >>> table = cycle(analysis.analyze(run.series(), equilibrium=still))
    >>> round(float(table.mean_order1.sel(phase=slice(0.25, 0.5)).mean()), 1)
    0.5
    """
    if not is_periodic(point):
        raise NoSuchViewError("Only a point under a periodic drive has a cycle.")
    at = overall(point, window)
    own = columns.cycle(at) | {
        "pe": at.values("pe"),
        "period": np.array(point.attrs["cycle_period"]),
    }
    scalars = ("duration", "mean_equilibrium", *columns.MODULI, "third_harmonic")
    own |= columns.estimates(at, scalars) | columns.verdicts(at)
    return _table(point, "phase", own, in_attrs(point.attrs))


def moduli(point: xr.Dataset) -> xr.Dataset:
    """The linear moduli, G′ + i·G″ = iω·(V/kT)·∫⟨σ(0) σ(t)⟩·e^(−iωt) dt, from the stress at rest.

    ``storage_modulus`` and ``loss_modulus`` are over the angular ``frequency``, as far as the
    sampling resolves it. ``viscosity`` is the limit of G″/ω.

    Examples
    --------
    >>> row = moduli(rest).sel(frequency=1)
    >>> round(float(row.storage_modulus / row.loss_modulus))
    1
    """
    at = overall(point, "auto")
    if not (own := columns.part(at, "moduli")):
        raise NoSuchViewError("Only the shear stress of a system at rest gives linear moduli.")
    own |= columns.estimates(at, ("pe", "duration", "viscosity"))
    return _table(at.point, "frequency", own, of_view(at, "correlation"))


def _steady(point: xr.Dataset, what: str) -> xr.Dataset:
    if is_periodic(point):
        raise NoSuchViewError(f"Only a steady point has {what}; see the cycle of this one.")
    return point


def _over_axis(at: Lookup, own: Columns, warnings: list[Caveat], order: Order = 2) -> xr.Dataset:
    head = {"axis": at.values("axis"), "pe": at.values("pe"), **columns.kind_of_window(at, order)}
    head |= columns.estimates(at, ("duration", "phase"))
    return _table(at.point, at.point.attrs["observable"], head | own, warnings)


def _table(point: xr.Dataset, dimension: str, own: Columns, warnings: list[Caveat]) -> xr.Dataset:
    axis = dimension if "axis" in own else ""
    variables = {
        dimension if name == "axis" else beside_observable(name, axis): describe(
            name, (dimension,) * values.ndim, values.copy(), point.attrs
        )
        for name, values in own.items()
    }
    return xr.Dataset(variables, attrs=_attrs(point, warnings))


def _attrs(point: xr.Dataset, warnings: list[Caveat]) -> dict[str, str]:
    attrs = {name: point.attrs[name] for name in ("observable", "drive")}
    if waveform := waveform_of(point):
        attrs["waveform"] = waveform.shape
    if has_stress(point.attrs):
        attrs["sign_convention"] = SIGN_CONVENTION
    return attrs | as_attrs(warnings)
