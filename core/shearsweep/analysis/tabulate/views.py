"""Tables drawn from what `analyze` returns.

Each is a dataset with one dimension and some scalars. An estimate ``x`` comes with ``x_err``, one
standard error, and is NaN where the data cannot give it. Every variable has ``units`` and
``long_name``. ``attrs["warnings"]`` holds the doubts that bear on the table, a sentence a line,
and ``attrs["warning_records"]`` the same as JSON.

The axis is named after the observable, and is written ``stress`` below.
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
from shearsweep.analysis.warn import about_predictions
from shearsweep.caveats import Caveat, as_attrs, in_attrs


def cumulants(
    point: xr.Dataset, *, window: Window = "auto", phase: float | None = None
) -> xr.Dataset:
    """The cumulants of the work, in kT, by the value of the observable at the window's end.

    Parameters
    ----------
    point
        What `analyze` returned.
    window
        "auto", or the length of a plain window that is held, in the series' unit of time.
    phase
        Under a periodic drive, the nearest one is taken, and the table states it. By default it is
        where the drive has done most: 0 for a sine, and 0.5 for a switch.

    Returns
    -------
    xarray.Dataset
        Over ``stress``: ``count`` (windows in the bin), ``kappa1`` to ``kappa4`` (of that bin
        alone), ``kappa1_fit`` to ``kappa4_fit`` (the curves that the predictions use) and
        ``free_energy`` (F, zero at its minimum). Scalars: ``pe``, ``window``, ``estimator`` and
        ``nonlinearity``. A closed window gives the first three cumulants up to constants, which
        are set to those of the plain window. The fourth is always the plain window's.

    Examples
    --------
    >>> from shearsweep import analysis, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.25))
    >>> point = analysis.analyze(model.simulate(1.0, duration=2e4, interval=0.25), equilibrium=rest)
    >>> table = analysis.cumulants(point, window=5)
    >>> round(float(table.kappa1_fit.polyfit("stress", 1).polyfit_coefficients[0]))
    -1
    """
    at = select(point, window, phase)
    names = (*columns.CUMULANTS, "free_energy", "nonlinearity")
    own = {"count": at.values("count")} | columns.estimates(at, names)
    return _over_axis(at, own, about_predictions.of_cumulants(at))


def distribution(
    point: xr.Dataset, *, window: Window = "auto", order: Order = 2, phase: float | None = None
) -> xr.Dataset:
    """The distribution that one order predicts, beside the measured one.

    Parameters
    ----------
    point
        What `analyze` returned.
    window
        "auto", or the length of a plain window that is held, in the series' unit of time.
    order
        The number of cumulants, 1 to 4, or "exact" for the exponential average.
    phase
        As in `cumulants`.

    Returns
    -------
    xarray.Dataset
        Densities over ``stress``, each a mean over its bin: ``predicted``, ``direct`` (the
        histogram), ``direct_fit`` and ``equilibrium``, and ``solved`` if the model solved itself.
        Scalars: ``pe``, ``window``, ``estimator``, ``verdict`` and its ``margin``,
        ``peak_predicted``, ``peak_direct``, ``peak_equilibrium``, ``distance`` (total variation
        between ``predicted`` and ``direct``), ``distance_noise`` (what noise alone would give) and
        ``effective_samples`` (of the exponential average). ``attrs["order"]`` is `order`.

    Examples
    --------
    >>> from shearsweep import analysis, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.25))
    >>> point = analysis.analyze(model.simulate(1.0, duration=2e4, interval=0.25), equilibrium=rest)
    >>> table = analysis.distribution(point, order=1)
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
    table = _over_axis(at, own, about_predictions.of_distribution(at, order), order)
    table.attrs["order"] = order
    return table


def convergence(point: xr.Dataset, *, phase: float | None = None) -> xr.Dataset:
    """How the predictions change with the window, to check the choice that "auto" made.

    Parameters
    ----------
    point
        What `analyze` returned.
    phase
        As in `cumulants`.

    Returns
    -------
    xarray.Dataset
        Over ``window``, from plain windows: ``peak_order1`` to ``peak_order4``, ``peak_exact``,
        ``mean_order1`` to ``mean_order3``, ``mean_exact``, ``kappa1_slope`` and ``kappa2_slope``
        (at the direct mean), ``nonlinearity`` and ``correlation_integral`` (∫⟨δσ(0) δσ(t)⟩ dt up to
        the window).
        All but order 4 come again from closed windows, as ``closed_peak_order1`` and so on, with
        NaN where that ladder has no rung. Only the chosen one and the next two have the exact
        average.

        Scalars: ``pe``, ``peak_direct``, ``auto_window`` and its ``estimator``, ``plain_window``
        (the choice among plain windows) and ``shortest_window`` (below which those still change).

    Examples
    --------
    >>> from shearsweep import analysis, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.25))
    >>> point = analysis.analyze(model.simulate(1.0, duration=2e4, interval=0.25), equilibrium=rest)
    >>> table = analysis.convergence(point)
    >>> round(float(table.peak_order1.sel(window=5)), 1)
    -0.5
    """
    at = select(point, "auto", phase)
    own = columns.ladder(at) | columns.estimates(at, ["peak_direct", "phase"])
    scalars = ("pe", "duration", "auto_window", "shortest_window", "plain_window")
    own |= {name: at.values(name) for name in scalars}
    own["estimator"] = np.array(at.point.attrs["auto_estimator"])
    return _table(at.point, "window", own, about_predictions.of_convergence(at))


def correlation(point: xr.Dataset) -> xr.Dataset:
    """The autocorrelation of the observable, and its running integral.

    Parameters
    ----------
    point
        What `analyze` returned.

    Returns
    -------
    xarray.Dataset
        Over ``lag``, which is even on a log scale: ``autocorrelation``, ⟨δX(0) δX(t)⟩, and
        ``running_integral``, from 0 to t. Scalars: ``pe`` and ``duration``.

        For the stress also ``running_viscosity``, V/kT times that integral, which at rest levels
        off at the Green–Kubo viscosity; and the scalars ``viscosity`` and ``green_kubo_cutoff``,
        as in `flow_curve`.

    Examples
    --------
    >>> from shearsweep import analysis, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.25))
    >>> table = analysis.correlation(rest)
    >>> round(float(table.running_viscosity.interp(lag=4)), 1)
    0.5
    """
    at = select(_steady(point, "an autocorrelation"), "auto")
    own = columns.correlation(at) | {name: at.values(name) for name in ("pe", "duration")}
    if "running_viscosity" in own:
        own |= columns.estimates(at, ["viscosity", "green_kubo_cutoff"])
    return _table(at.point, "delay", own, about_predictions.of_correlation(at)).rename(delay="lag")


def work(point: xr.Dataset, *, window: Window = "auto") -> xr.Dataset:
    """The distribution of the work W that is done in a plain window, in kT.

    Parameters
    ----------
    point
        What `analyze` returned.
    window
        "auto", or the length of a plain window that is held, in the series' unit of time.

    Returns
    -------
    xarray.Dataset
        Over ``work``: ``density``, and ``log_ratio`` = ln p(W)/p(−W) where both were seen often
        enough. By the fluctuation theorem that tends to W in a long window. Both are NaN at rest.
        Scalars: ``pe``, ``window``, ``duration``, and as in `flow_curve`, ``power``,
        ``relative_entropy`` and ``uncertainty_ratio``. The warnings say why one of those is NaN.

    Examples
    --------
    >>> from shearsweep import analysis, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.25))
    >>> point = analysis.analyze(model.simulate(1.0, duration=2e4, interval=0.25), equilibrium=rest)
    >>> round(float(analysis.work(point, window=10).log_ratio.interp(work=2)))
    2
    """
    at = select(_steady(point, "a distribution of the work"), window)
    own = columns.work(at) | {"window": np.array(at.plain_window)}
    own |= columns.estimates(at, ("pe", "duration", *columns.THERMODYNAMICS))
    return _table(at.point, "work", own, about_predictions.of_work(at))


def flow_curve(points: Sequence[xr.Dataset], *, window: Window = "auto") -> xr.Dataset:
    """One row of results for each point, in the order given.

    Parameters
    ----------
    points
        What `analyze` returned for each drive, all for one observable.
    window
        "auto", or the length of a plain window that is held, in the series' unit of time.

    Returns
    -------
    xarray.Dataset
        Over ``pe``, for every system: ``mean_best``, the best estimate of the mean, and
        ``shift_best``, that of its shift from rest; ``mean_direct``, ``mean_order1`` to
        ``mean_order3`` and ``mean_exact``; ``peak_direct``, ``peak_order1`` to ``peak_order4`` and
        ``peak_exact``; ``distance_order1`` to ``distance_order4`` and ``distance_exact``;
        ``nonlinearity``, ``power``, ``relative_entropy`` and ``uncertainty_ratio``.

        With no errors: ``duration``, ``time_step``, ``step_bias`` (which the errors of best
        estimates allow for), ``window``, ``plain_window`` (which gives order 4), ``r_hat``,
        ``margin_order1`` to ``margin_order3`` and ``margin_exact``, and the texts ``estimator``
        ("closed" or "plain"), ``verdict_order1`` to ``verdict_order3`` and ``verdict_exact``
        ("agrees", "differs", "too noisy", or "" at rest and where it is withheld).

        For a model that solved itself also ``solved_mean`` and ``solved_order1`` to
        ``solved_order3``, whose errors are bounds.

        For a sheared system also ``stress_mean``, ``stress_sd``, ``viscosity`` (from the best
        mean stress, and Green–Kubo at rate 0), ``stress_linear``, ``departure``,
        ``relaxation_time``, ``variance_ratio``, ``stress_einstein`` and ``green_kubo_cutoff``.

        Under a periodic drive the means and the `power` are over the whole cycle, as are the
        verdicts, and ``window`` is the longest of any phase. Peaks, distances, the other
        thermodynamics and the steady rheology are left out. It gains the angular ``frequency``,
        and for a stress under a sine ``strain_amplitude``, ``storage_modulus``, ``loss_modulus``
        and ``third_harmonic``. At rate 0 the moduli are the linear ones.

        The warnings cover orders 1 and 2, and `distribution` gives those of the others. `work`
        says why a relative entropy or an uncertainty ratio is NaN.

    Examples
    --------
    >>> from shearsweep import analysis, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.25))
    >>> point = analysis.analyze(model.simulate(1.0, duration=2e4, interval=0.25), equilibrium=rest)
    >>> analysis.flow_curve([rest, point]).viscosity.values.round(1)
    array([0.5, 0.5])
    """
    selections = columns.select_all(points, window)
    rows = columns.stacked([columns.flow(at) for at in selections])
    return _table(selections[0].point, "pe", rows, about_predictions.of_sweep(selections))


def paths(point: xr.Dataset) -> xr.Dataset:
    """The trajectories that end at a few chosen values, over the point's default plain window.

    Parameters
    ----------
    point
        What `analyze` returned.

    Returns
    -------
    xarray.Dataset
        ``end`` holds the chosen values of the observable, and ``lag`` the time, from −window to 0.
        ``path`` (``end``, ``lag``) is the mean of the observable on the way to each, and
        ``work_density`` (``end``, ``work``) the distribution of the work done on the way, in kT.
        Both have errors, and ``path_count`` (``end``) counts the windows behind them. ``series``
        (``time``) is a stretch of the observable as recorded. Scalars: ``pe`` and ``window``.

    Examples
    --------
    >>> from shearsweep import analysis, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> rest = analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.25))
    >>> point = analysis.analyze(model.simulate(1.0, duration=2e4, interval=0.25), equilibrium=rest)
    >>> analysis.paths(point).path.dims
    ('end', 'lag')
    """
    at = select(_steady(point, "paths"), "auto")
    variables = {name: point.variables[name] for name in columns.PATHS}
    variables["pe"] = point.variables["pe"]
    for name, value in (("window", at.plain_window), ("duration", at.number("duration"))):
        variables[name] = describe(name, (), value, at.point.attrs)
    attrs = _attrs(at.point, about_predictions.of_paths(at))
    return xr.Dataset(variables, attrs=attrs).copy(deep=True)


def cycle(point: xr.Dataset, *, window: Window = "auto") -> xr.Dataset:
    """The mean of the observable at each phase of a periodic drive.

    Parameters
    ----------
    point
        What `analyze` returned for a series with a `Waveform`.
    window
        "auto", or the window with which the point was analysed.

    Returns
    -------
    xarray.Dataset
        Over ``phase``, in even steps from 0: ``time``, ``drive``, for a sheared system ``strain``,
        and ``window``; ``mean_best``, ``mean_direct``, ``mean_order1`` to ``mean_order3`` and
        ``mean_exact``. Scalars: ``pe``, ``period``, ``duration``, ``mean_equilibrium``, and as in
        `flow_curve`, the verdicts with their margins, and any moduli.

    Examples
    --------
    >>> from shearsweep import analysis, models
    >>> rest = analysis.analyze(models.simulate("langevin", 0, duration=2e4).series())
    >>> run = models.simulate("langevin", 1, duration=2e4, waveform="switch", period=20)
    >>> table = analysis.cycle(analysis.analyze(run.series(), equilibrium=rest))
    >>> round(float(table.mean_order1.sel(phase=slice(0.25, 0.5)).mean()), 1)
    0.5
    """
    if not is_periodic(point):
        raise NoSuchViewError("Only a point under a periodic drive has a cycle.")
    at = overall(point, window)
    own = {"phase": at.values("phase")} | columns.part(at, "cycle")
    own |= {"pe": at.values("pe"), "period": np.array(point.attrs["cycle_period"])}
    scalars = ("duration", "mean_equilibrium", *columns.MODULI, "third_harmonic")
    own |= columns.estimates(at, scalars) | columns.verdicts(at)
    return _table(point, "phase", own, in_attrs(point.attrs))


def moduli(point: xr.Dataset) -> xr.Dataset:
    """The linear moduli, G′ + i·G″ = iω·(V/kT)·∫⟨σ(0) σ(t)⟩·e^(−iωt) dt, from the stress at rest.

    Parameters
    ----------
    point
        What `analyze` returned for the stress at rate 0.

    Returns
    -------
    xarray.Dataset
        Over the angular ``frequency``, even on a log scale and as far as the sampling resolves it:
        ``storage_modulus`` and ``loss_modulus``. Scalars: ``pe``, ``duration`` and ``viscosity``,
        which is the limit of G″/ω.

    Examples
    --------
    >>> from shearsweep import analysis, langevin
    >>> model = langevin.Linear(damping=1.0, noise=1.0)
    >>> table = analysis.moduli(analysis.analyze(model.simulate(0.0, duration=2e4, interval=0.25)))
    >>> round(float(table.storage_modulus.sel(frequency=1) / table.loss_modulus.sel(frequency=1)))
    1
    """
    at = overall(point, "auto")
    if not (own := columns.part(at, "moduli")):
        raise NoSuchViewError("Only the shear stress of a system at rest gives linear moduli.")
    own |= columns.estimates(at, ("pe", "duration", "viscosity"))
    return _table(at.point, "frequency", own, about_predictions.of_correlation(at))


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
