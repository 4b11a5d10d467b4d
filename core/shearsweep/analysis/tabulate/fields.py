"""The name, units and description of every field in the results."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

SIGN_CONVENTION = (
    "The stress has the sign of the pressure tensor (Pxy in LAMMPS): its mean is negative at a "
    "positive rate. Viscosity = -mean stress / rate. The work done on the system, in kT, is "
    "-(volume / kT) * rate * the time integral of the stress."
)

CLOSED = "closed_"
"""Begins the name of what comes from closed windows."""

# Units are templates in the units of the observable {x}, the stress {stress} and time {time}.
_FIELDS = {
    "pe": ("1/({time})", "shear rate (the Péclet number, in reduced units)"),
    "order": ("1", "order of the cumulant expansion"),
    "axis": ("{x}", "{name}"),
    "window": ("{time}", "length of the window over which work is summed"),
    "default_window": ("{time}", "window of the views, unless they are given another"),
    "auto_window": ("{time}", "window chosen from the data"),
    "shortest_window": ("{time}", "shortest window that longer ones agree with"),
    "count": ("1", "windows that end in the bin"),
    "free_energy": ("kT", "equilibrium free energy of the {name}"),
    "kappa1_slope": ("kT/({x})", "slope of the mean work at the mean {name}"),
    "kappa2_slope": ("kT^2/({x})", "slope of the variance of the work at the mean {name}"),
    "nonlinearity": ("1", "nonlinearity, the expansion parameter"),
    "effective_samples": ("1", "independent windows that carry the exponential average"),
    "predicted": ("1/({x})", "predicted probability density"),
    "predicted_exact": ("1/({x})", "probability density from the exponential average"),
    "direct": ("1/({x})", "measured probability density"),
    "direct_fit": ("1/({x})", "smooth fit to the measured probability density"),
    "equilibrium": ("1/({x})", "probability density at equilibrium"),
    "peak_predicted": ("{x}", "most probable {name}, predicted"),
    "peak_direct": ("{x}", "most probable {name}, measured"),
    "peak_equilibrium": ("{x}", "most probable {name} at equilibrium"),
    "peak_exact": ("{x}", "most probable {name}, from the exponential average"),
    "distance": ("1", "total variation between the predicted and measured densities"),
    "distance_exact": ("1", "total variation from the measured density, exponential average"),
    "distance_noise": ("1", "total variation expected from noise alone"),
    "uncovered": ("1", "share of the samples beyond the range of the equilibrium run"),
    "longest_window": ("{time}", "longest window that the errors allow for"),
    "observable_sd": ("{x}", "standard deviation of the {name}"),
    "stress_mean": ("{stress}", "mean stress"),
    "stress_sd": ("{stress}", "standard deviation of the stress"),
    "viscosity": ("{stress} {time}", "viscosity, best estimate (Green-Kubo at rate 0)"),
    "stress_linear": ("{stress}", "mean stress from linear response"),
    "departure": ("1", "relative departure of the measured peak from linear response"),
    "relaxation_time": ("{time}", "integral of the normalised autocorrelation of the stress"),
    "variance_ratio": ("1", "variance of the stress over its equilibrium value"),
    "stress_einstein": ("{stress}", "mean stress from the generalised Einstein relation"),
    "green_kubo_cutoff": ("{time}", "upper limit of the Green-Kubo integral"),
    "correlation_integral": ("({stress})^2 {time}", "integral of the stress autocovariance"),
    "end": ("{x}", "{name} at the end of the window"),
    "lag": ("{time}", "time from the end of the window"),
    "path": ("{x}", "mean {name} on the way"),
    "path_count": ("1", "windows behind the mean trajectory"),
    "work": ("kT", "work"),
    "work_density": ("1/kT", "probability density of the work"),
    "time": ("{time}", "time"),
    "series": ("{x}", "{name}"),
}
for _n, _unit in enumerate(("kT", "kT^2", "kT^3", "kT^4"), start=1):
    _FIELDS[f"kappa{_n}"] = (_unit, f"cumulant {_n} of the work")
    _FIELDS[f"kappa{_n}_fit"] = (_unit, f"fit to cumulant {_n} of the work")
    _FIELDS[f"peak_order{_n}"] = ("{x}", f"most probable {{name}}, predicted at order {_n}")
    _FIELDS[f"distance_order{_n}"] = ("1", f"total variation from the measured density, order {_n}")


_RESERVED = frozenset(_FIELDS) | {"bin"}

# An observable may share its name with one of these. See `beside_observable`.
_FIELDS |= {
    "duration": ("{time}", "time sampled, summed over replicas"),
    "time_step": ("{time}", "time step, or 0 if there is none or it is not known"),
    "step_bias": ("1", "most that the time step is expected to shift the mean, as a share of it"),
    "power": ("kT/({time})", "mean work per unit time"),
    "estimator": ("1", "kind of window: plain, or closed by features"),
    "verdict": ("1", "whether the prediction agrees with the measured distribution"),
    "plain_window": (
        "{time}",
        "plain window, which gives order 4 and the distribution of the work",
    ),
    "equilibrium_duration": ("{time}", "time sampled at equilibrium"),
    "covering_duration": ("{time}", "duration at equilibrium that would cover the driven range"),
    "mean_direct": ("{x}", "mean {name}, measured"),
    "mean_predicted": ("{x}", "mean {name}, predicted"),
    "mean_equilibrium": ("{x}", "mean {name} at equilibrium"),
    "delay": ("{time}", "time between two values of the {name}"),
    "autocorrelation": ("({x})^2", "autocovariance of the {name}"),
    "running_integral": ("({x})^2 {time}", "integral of the autocovariance up to the lag"),
    "running_viscosity": ("{stress} {time}", "V/kT times that integral (Green-Kubo at rate 0)"),
    "r_hat": ("1", "rank-normalised split R-hat of the {name}, which is 1 if the replicas agree"),
    "margin": ("1", "largest miss that the data allow, as a share of the effect of the drive"),
    "withheld": ("1", "why the prediction is left out, if it is"),
    "unseen_memory": ("{x}", "error that is added for work which the window misses"),
    "solved": ("1/({x})", "probability density, solved"),
    "solved_mean": ("{x}", "mean {name}, solved"),
    "mean_best": ("{x}", "mean {name}, best estimate"),
    "shift_best": ("{x}", "shift of the mean {name} from equilibrium, best estimate"),
    "mean_exact": ("{x}", "mean {name}, from the exponential average"),
    "verdict_exact": ("1", "whether the exponential average agrees with the measurement"),
    "margin_exact": ("1", "largest miss of the exponential average, over the drive's effect"),
    "relative_entropy": ("1", "relative entropy of the steady state to equilibrium, in nats"),
    "entropy_withheld": ("1", "why the relative entropy is left out, if it is"),
    "uncertainty_ratio": ("1", "growth of the variance of the work, over twice the power"),
    "work_axis": ("kT", "work"),
    "density": ("1/kT", "probability density of the work"),
    "log_ratio": ("1", "ln p(W)/p(-W)"),
    "phase": ("1", "time since the cycle began, over the period"),
    "period": ("{time}", "period of the drive"),
    "frequency": ("1/({time})", "angular frequency"),
    "drive": ("1/({time})", "shear rate"),
    "strain": ("1", "strain since the cycle began"),
    "strain_amplitude": ("1", "amplitude of the strain"),
    "storage_modulus": ("{stress}", "storage modulus, G'"),
    "loss_modulus": ("{stress}", "loss modulus, G''"),
    "third_harmonic": ("1", "amplitude of the third harmonic of the stress, over the first"),
}
for _n in (1, 2, 3):
    _FIELDS[f"solved_order{_n}"] = ("{x}", f"mean {{name}}, solved at order {_n}")
    _FIELDS[f"margin_order{_n}"] = ("1", f"largest miss of order {_n}, over the drive's effect")
    _FIELDS[f"mean_order{_n}"] = ("{x}", f"mean {{name}}, predicted at order {_n}")
    _FIELDS[f"verdict_order{_n}"] = ("1", f"whether order {_n} agrees with the measurement")

_WITHOUT_STRESS = dict.fromkeys(("pe", "drive"), ("reduced", "{drive}"))


def is_field(name: str) -> bool:
    """Whether the results need `name` for themselves, so that an observable cannot have it."""
    return name.removesuffix("_err") in _RESERVED and name != "bin_err"


def units_template(name: str) -> str | None:
    """A field's units in those of the observable {x}, the {stress} and {time}, if it is a field."""
    return _FIELDS.get(name.removesuffix("_err").removeprefix(CLOSED), (None,))[0]


def beside_observable(name: str, observable: str) -> str:
    """A field's name in a table that has the observable's axis: "power_" beside "power"."""
    return f"{name}_" if name == observable else name


def has_stress(labels: Mapping[Any, Any]) -> bool:
    """Whether the point with these attributes is of a sheared system."""
    return "stress_units" in labels


def drive_name(labels: Mapping[Any, Any]) -> str:
    """What to call a point's drive. A shear rate that has units is no Péclet number."""
    is_rate = has_stress(labels) and labels["time_units"] != "reduced"
    return "rate" if is_rate else str(labels.get("drive", "Pe"))


def describe(
    name: str, dims: str | tuple[str, ...], values: Any, labels: Mapping[Any, Any]
) -> xr.Variable:
    """`values` as the field `name`, in the units given by a point's attributes."""
    estimate = name.removesuffix("_err_equilibrium").removesuffix("_err")
    field = re.sub(f"^({CLOSED}|cycle_|moduli_)", "", estimate)
    template, description = (_FIELDS if has_stress(labels) else _FIELDS | _WITHOUT_STRESS)[field]
    x, time = labels["observable_units"], labels["time_units"]
    stress = labels.get("stress_units")
    units = template.format(x=x, stress=stress, time=time)
    # One label for both stress and time names a whole system of units, which does not multiply.
    system = time if time == stress else "reduced"
    long_name = description.format(
        name=labels["observable"].replace("_", " "), drive=labels["drive"]
    )
    long_name += ", from closed windows" * estimate.startswith(CLOSED)
    attrs = {
        "units": system if system in units else units,
        "long_name": long_name if name == estimate else f"standard error of: {long_name}",
    }
    return xr.Variable(dims, values, attrs)
