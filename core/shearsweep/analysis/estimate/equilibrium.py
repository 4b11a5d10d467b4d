"""What a driven point needs of the equilibrium, which a run at rest or a solution can give."""

import json
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
import xarray as xr

from shearsweep.analysis.errors import AnalysisError
from shearsweep.analysis.estimate.basis import Basis
from shearsweep.analysis.estimate.current import Current
from shearsweep.analysis.estimate.density import Density, LogDensity
from shearsweep.analysis.estimate.solved import ExactDensity
from shearsweep.analysis.estimate.tails import LongTail
from shearsweep.analysis.reduce.axis import Axis
from shearsweep.caveats import Caveat, in_attrs
from shearsweep.solution import Solution

_FITS = ("chosen", "freer")
_TAILS = {-1: "reference_lower_tail", 1: "reference_upper_tail"}


@dataclass(frozen=True, kw_only=True)
class Equilibrium:
    """The equilibrium as replicates, so that its errors reach the predictions.

    `log_densities` holds the fit that the data chose, and a freer one. `inflation` is that of
    `Jackknife`.
    """

    log_densities: tuple[Density, Density]
    tails: tuple[LongTail, ...]
    observable_mean: np.ndarray
    observable_variance: np.ndarray
    current: Current
    duration: float
    time_step: float = 0.0
    inflation: float = 1.0
    warnings: tuple[Caveat, ...] = ()

    @property
    def axis(self) -> Axis:
        """The bins of the observable at rest."""
        return self.log_densities[0].axis

    @property
    def blocks(self) -> int:
        """The number of jackknife blocks in the equilibrium series."""
        return len(self.current.mean) - 1

    @classmethod
    def best(cls, run: Self | None, solution: Solution | None, axis: Axis) -> Self:
        """The `run` at rest, with the `solution`'s distribution in place of its own if it has one.

        With no run, it lies on the driven point's `axis`.
        """
        axis = run.axis if run else axis
        if not (exact := solution and ExactDensity.of(solution.values, solution.at_rest, axis)):
            if run is None:
                raise AnalysisError(
                    "A driven series needs equilibrium=analyze(the series at rate 0)."
                )
            return run
        rows = run.blocks + 1 if run else 3
        exact, unknown = exact.with_rows(np.arange(rows)), np.full(rows, np.nan)
        return cls(
            log_densities=(exact, exact),
            tails=(),
            observable_mean=exact.mean,
            observable_variance=np.full(rows, exact.moment(2, exact.moment(1))),
            current=run.current if run else Current(unknown, unknown, unknown, np.nan),
            duration=run.duration if run else np.nan,
            warnings=run.warnings if run else (),
        )

    def variables(self) -> dict[str, xr.Variable]:
        """The form in which the equilibrium point stores this."""
        current = self.current
        moments = [self.observable_variance, current.mean, current.variance, current.integral]
        variables = {
            "reference_moments": xr.Variable(("moment", "replicate"), np.array(moments)),
            "reference_mean": xr.Variable("replicate", self.observable_mean),
            "reference_inflation": xr.Variable((), self.inflation),
        }
        variables |= fit_variables(*self.log_densities)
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
        chosen, freer = (_log_density(point, f"reference_{name}") for name in _FITS)
        return cls(
            log_densities=(chosen, freer),
            tails=tuple(
                LongTail(side, float(stored.attrs["start"]), *stored.values)
                for side, name in _TAILS.items()
                if (stored := point.variables.get(name)) is not None
            ),
            observable_mean=point.variables["reference_mean"].values,
            observable_variance=observable_variance,
            current=Current(
                mean, variance, integral, float(point.get("green_kubo_cutoff", np.nan))
            ),
            duration=float(point.variables["duration"].values),
            time_step=float(point.get("time_step", 0)),
            inflation=float(point.get("reference_inflation", 1)),
            warnings=tuple(in_attrs(point.attrs)),
        )


def fit_variables(*fits: Density) -> dict[str, xr.Variable]:
    """The form in which the chosen and the freer fit are stored."""
    variables = {}
    for name, fit in zip(_FITS, fits, strict=True):
        frame = asdict(fit)
        coefficients, roughness = frame.pop("coefficients"), frame.pop("roughness")
        variables[f"reference_{name}"] = xr.Variable(
            ("replicate", f"{name}_term"), coefficients, {"frame": json.dumps(frame)}
        )
        variables[f"reference_{name}_roughness"] = xr.Variable(("replicate", "bin"), roughness)
    return variables


def _log_density(point: xr.Dataset, name: str) -> LogDensity:
    frame = json.loads(point.variables[name].attrs["frame"])
    return LogDensity(
        axis=Axis(**frame.pop("axis")),
        basis=Basis(**frame.pop("basis")),
        coefficients=point.variables[name].values,
        roughness=point.variables[f"{name}_roughness"].values,
        **frame,
    )
