"""The general kernel in two limits with known answers: a dilute suspension, and a fluid at rest.

Run `python -m validation.limits`. It takes about six minutes, and fails if either is missed by 3.5
standard errors. The tests run the same comparisons more briefly.
"""

import argparse
import math
import sys

import numpy as np
from scipy.integrate import solve_ivp

from shearsweep.colloid import System, simulate
from shearsweep.particles.curves import curve_of, profile

LJ_PRESSURE = 0.971, 0.002
"""Of 256 Lennard-Jones atoms, cut and shifted at 2.5, at density 0.75 and kT = 1, with its error.

It is from the guide to the example programs for Allen and Tildesley's book.
"""


def pair_viscosity(system: System) -> float:
    """The viscosity at rest that isolated pairs give: (n²/2)·c·∫ e^−U U′ g r dᴰr.

    Here 2[g″ + ((D − 1)/r − U′)g′ − 2D·g/r²] = −r·U′, with g regular at 0 and falling as r^−D past
    the cutoff. c is 1/8 in two dimensions and 1/15 in three.
    """
    dimensions, curve, strength = system.dimensions, curve_of(system.potential), system.coupling
    places = profile(system.potential, system.reach)
    start = places.s[strength * places.u < 40].min()

    def slopes(r: float, state: list[float], source: float) -> list[float]:
        (g, rise, _), (u, slope) = state, np.multiply(strength, curve(r))
        bend = 2 * dimensions * g / r**2 - ((dimensions - 1) / r - slope) * rise
        return [rise, bend - source * r * slope / 2, math.exp(-u) * slope * g * r**dimensions]

    span, options = (start, system.reach), {"method": "LSODA", "rtol": 1e-9, "atol": 1e-14}
    forced = solve_ivp(slopes, span, [0, 0, 0], args=(1,), **options).y[:, -1]
    free = solve_ivp(slopes, span, [start**2, 2 * start, 0], args=(0,), **options).y[:, -1]
    misfit = np.array([dimensions / system.reach, 1, 0])
    integral = forced[2] - free[2] * (forced @ misfit) / (free @ misfit)
    angles = 2 * math.pi / 8 if dimensions == 2 else 4 * math.pi / 15
    return float(
        system.particles * (system.particles - 1) / 2 / system.volume**2 * angles * integral
    )


def dilute(dimensions: int, density: float) -> System:
    """Soft particles, which allow a long step."""
    side = (64 / density) ** (1 / dimensions)
    box = {"width": side, "height": side, "depth": side if dimensions == 3 else None}
    return System(potential="harmonic", coupling=10, boundary="periodic", particles=64, **box)


def viscosity_at_rest(system: System, duration: float) -> tuple[float, float]:
    """V/2 times the rate at which the variance of ∫σ dt grows from t = 1 to 2, and its error."""
    series = simulate(system, 0, duration=duration, burn_in=2, sample_interval=0.25)
    integral = series.stress_integral.cumsum("time").values
    early, late = (((integral[:, lag:] - integral[:, :-lag]) ** 2).mean(1) for lag in (4, 8))
    values = system.volume / 2 * (late - early)
    return values.mean(), values.std(ddof=1) / math.sqrt(len(values))


def lj_pressure(duration: float) -> tuple[float, float]:
    """The whole pressure of the fluid of `LJ_PRESSURE` at the default step, and its error."""
    side = (256 / 0.75) ** (1 / 3)
    box = {"width": side, "height": side, "depth": side}
    system = System(potential="lj", boundary="periodic", particles=256, **box)
    options = {"burn_in": 1, "sample_interval": 0.002, "observables": ["pressure"]}
    values = simulate(system, 0, duration=duration, **options).pressure.mean("time").values + 0.75
    return values.mean(), values.std(ddof=1) / math.sqrt(len(values))


def main() -> int:
    """Compare and report."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--share", type=float, default=1.0, help="of the usual durations")
    share, rows = parser.parse_args().share, {}
    for dimensions in (2, 3):
        system = dilute(dimensions, 0.005)
        ours = np.divide(viscosity_at_rest(system, share * 200_000), system.density**2)
        rows[f"Viscosity / n², {dimensions}-D"] = (
            ours,
            (pair_viscosity(system) / system.density**2, 0),
        )
    rows["Lennard-Jones pressure"] = lj_pressure(share * 3000), LJ_PRESSURE

    print("| | Measured | Known | Standard errors apart |\n|---|---|---|---|")
    apart = [(ours[0] - known[0]) / math.hypot(ours[1], known[1]) for ours, known in rows.values()]
    for (name, (ours, known)), errors in zip(rows.items(), apart, strict=True):
        print(f"| {name} | {ours[0]:.4g} ± {ours[1]:.2g} | {known[0]:.4g} | {errors:+.1f} |")
    return int(max(map(abs, apart)) > 3.5)


if __name__ == "__main__":
    sys.exit(main())
