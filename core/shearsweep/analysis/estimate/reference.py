"""What a driven point needs of the equilibrium, and how that travels inside a dataset."""

import json
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
import xarray as xr

from shearsweep.analysis.errors import AnalysisError
from shearsweep.analysis.estimate.basis import Basis
from shearsweep.analysis.estimate.density import Density, LogDensity
from shearsweep.analysis.estimate.response import Stress
from shearsweep.analysis.estimate.tails import LongTail
from shearsweep.analysis.reduce.axis import Axis

_FITS = ("chosen", "freer")
_TAILS = {-1: "reference_lower_tail", 1: "reference_upper_tail"}


@dataclass(frozen=True, kw_only=True)
class Reference:
    """The equilibrium as replicates, so that its errors reach the predictions.

    `log_densities` holds the fit that the data chose, and a freer one. `inflation` is that of
    `Jackknife`.
    """

    log_densities: tuple[Density, Density]
    tails: tuple[LongTail, ...]
    observable_mean: np.ndarray
    observable_variance: np.ndarray
    stress: Stress
    duration: float
    inflation: float = 1.0

    @property
    def axis(self) -> Axis:
        """The bins of the observable at rest."""
        return self.log_densities[0].axis

    @property
    def blocks(self) -> int:
        """The number of jackknife blocks in the equilibrium series."""
        return len(self.stress.mean) - 1

    def variables(self) -> dict[str, xr.Variable]:
        """The form in which the equilibrium point stores this."""
        stress = self.stress
        moments = [self.observable_variance, stress.mean, stress.variance, stress.integral]
        variables = {
            "reference_moments": xr.Variable(("moment", "replicate"), np.array(moments)),
            "reference_mean": xr.Variable("replicate", self.observable_mean),
            "reference_inflation": xr.Variable((), self.inflation),
        }
        for name, fit in zip(_FITS, self.log_densities, strict=True):
            frame = asdict(fit)
            coefficients, roughness = frame.pop("coefficients"), frame.pop("roughness")
            variables[f"reference_{name}"] = xr.Variable(
                ("replicate", f"{name}_term"), coefficients, {"frame": json.dumps(frame)}
            )
            variables[f"reference_{name}_roughness"] = xr.Variable(("replicate", "bin"), roughness)
        for tail in self.tails:
            variables[_TAILS[tail.side]] = xr.Variable(
                ("tail_moment", "replicate"), [tail.share, tail.moment], {"start": tail.start}
            )
        return variables

    @classmethod
    def load(cls, point: xr.Dataset) -> Self:
        """Read it back from the equilibrium point."""
        if "reference_moments" not in point.variables:
            raise AnalysisError("equilibrium must be what analyze returned for a series at rate 0.")
        observable_variance, mean, variance, integral = point.variables["reference_moments"].values
        if "reference_log_density" in point.variables:
            chosen = freer = _polynomial(point.variables["reference_log_density"])
            observable_mean = chosen.mean
        else:
            chosen, freer = (_log_density(point, f"reference_{name}") for name in _FITS)
            observable_mean = point.variables["reference_mean"].values
        return cls(
            log_densities=(chosen, freer),
            tails=tuple(
                LongTail(side, float(stored.attrs["start"]), *stored.values)
                for side, name in _TAILS.items()
                if (stored := point.variables.get(name)) is not None
            ),
            observable_mean=observable_mean,
            observable_variance=observable_variance,
            stress=Stress(mean, variance, integral, float(point.get("green_kubo_cutoff", np.nan))),
            duration=float(point.variables["duration"].values),
            inflation=float(point.get("reference_inflation", 1)),
        )


def _log_density(point: xr.Dataset, name: str) -> LogDensity:
    frame = json.loads(point.variables[name].attrs["frame"])
    return LogDensity(
        axis=Axis(**frame.pop("axis")),
        basis=Basis(**frame.pop("basis")),
        coefficients=point.variables[name].values,
        roughness=point.variables[f"{name}_roughness"].values,
        **frame,
    )


def _polynomial(stored: xr.Variable) -> LogDensity:
    """The fit of an analysis up to version 3: coefficients of the powers of z."""
    centre, scale, low, high = (float(stored.attrs[k]) for k in ("centre", "scale", "low", "high"))
    basis = Basis(low - 1, high + 1, stored.shape[1] - 1)
    z = np.linspace(low, high, stored.shape[1])
    conversion = np.linalg.solve(basis(z), np.vander(z, increasing=True))
    axis = Axis.about(centre, scale)
    return LogDensity(
        axis=axis,
        basis=basis,
        coefficients=stored.values @ conversion.T,
        low=low,
        high=high,
        roughness=np.ones((len(stored), axis.bins)),
    )
