"""The bias of the default time step, measured, beside the `step_bias` that results state.

    python -m validation.step_bias [--seconds 4] [--only wca] [--processes 2]

The bias is too small to see in a short run, so each system also runs with its step and its cycle
doubled, and halved. A straight line in the squared step then gives the bias at the default. The
direct difference from the halved step, which assumes no order, is pooled over all the systems.
It fails if a bias passes the stated one by over three standard errors.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shearsweep import models
from shearsweep.particles.kernel import Kernel, Schedule
from shearsweep.particles.model import ParticleModel

FACTORS = 2.0, 1.0, 0.5
_SHARES = 0.25, 0.25, 0.5  # Of the time.
_SETTLING = 0.15  # The share of each run that is discarded.


class Case(NamedTuple):
    """A system under one drive."""

    model: str
    fields: dict[str, Any]
    pe: float

    def __str__(self) -> str:
        system = models.get(self.model).parameters(**self.fields)
        kind = f"{system.potential}, coupling {system.coupling:g}, {system.dimensions}-D"
        more = ", swimming" * (self.model == "active") + ", walls" * (system.boundary == "walls")
        sizes = ", two sizes" * (len(system.sizes) > 1)
        return f"{kind}, density {system.density:.2g}{more}{sizes}, Pe {self.pe:g}"


def box(density: float, dimensions: int, particles: int = 64, **fields: Any) -> dict[str, Any]:
    """A periodic square or cube."""
    side = round((particles / density) ** (1 / dimensions), 3)
    sides = dict.fromkeys(("width", "height", "depth")[:dimensions], side)
    return {"particles": particles, "boundary": "periodic"} | sides | fields


def cases() -> Iterator[Case]:
    """The named potentials, dilute and dense; then swimmers, walls, mixtures and formulas."""
    named = [
        {},
        *(box(1.5, 2, 100, cutoff=4), box(0.1, 3, cutoff=4), box(0.8, 3, 108, cutoff=2.5)),
        *(
            box(density, n, potential="wca")
            for density, n in ((0.15, 2), (0.7, 2), (0.2, 3), (0.8, 3))
        ),
        *(box(density, n, potential="lj") for density, n in ((0.15, 2), (0.7, 2), (0.15, 3))),
        box(0.75, 3, 108, potential="lj"),
        *(
            box(density, n, potential="harmonic", coupling=100)
            for density, n in ((0.2, 2), (1.2, 2), (0.3, 3), (1.4, 3))
        ),
    ]
    yield from (Case("colloid", fields, pe) for fields in named for pe in (0, 20, 300))
    swimmers = [
        {},
        {"potential": "wca"},
        {"boundary": "walls"},
        {"potential": "wca", "boundary": "walls"},
        {"potential": "yukawa", "cutoff": 4},
    ]
    yield from (Case("active", fields, pe) for fields in swimmers for pe in (2, 40))
    others = [
        box(0.6, 2, potential="wca", boundary="walls"),
        box(1.4, 2, potential="harmonic", coupling=200, boundary="walls"),
        box(0.3, 2, coupling=30, boundary="walls"),
        box(0.4, 2, potential="wca", size_ratio=1.5),
        box(0.5, 2, potential="harmonic", coupling=30, size_ratio=0.5),
        box(0.25, 2, coupling=0.4),
        box(0.4, 2, potential="r^-6", cutoff=4),
        box(0.3, 2, potential="exp(-8*(r-1)) - 2*exp(-4*(r-1))", cutoff=2.5),
        box(0.5, 3, potential="(1-r)^2.5", cutoff=1, coupling=300),
        box(0.5, 2, potential="exp(-r^4)", cutoff=2, coupling=3),
    ]
    yield from (Case("colloid", fields, pe) for fields in others for pe in (8, 100))


class Measured(NamedTuple):
    """Relative biases at the default step, and their errors: by observable."""

    stated: float
    fitted: np.ndarray
    fitted_error: np.ndarray
    direct: np.ndarray
    direct_error: np.ndarray


def measure(case: Case, seconds: float) -> Measured:
    """For the model's first observable, the pressure and the energy, in these nominal seconds.

    A bias is a share of the mean, or of the standard deviation if that is larger and the mean is
    not one that the drive has made.
    """
    model = models.get(case.model)
    assert isinstance(model, ParticleModel)
    system = model.parameters(**case.fields)
    names = model.observables(system)[0].name, "pressure", "energy"
    interval = model.sampling(system).sample_interval
    run = models.Run(system=system, pe=case.pe, sample_interval=interval, observables=names)
    default = model.kernel(run)
    steps = run.steps(default.step.dt)
    samples = seconds / steps / default.step_seconds()
    _, state = default.advance(default.initial_state(0, 0), Schedule(math.ceil(samples / 4), steps))

    def series(factor: float, share: float) -> np.ndarray:
        step = default.step._replace(dt=factor * default.step.dt)
        kernel: Kernel = type(default)(system, default.drive, step)
        count = math.ceil(share * samples)
        found = kernel.advance(state, Schedule(count, steps, names))[0].observables
        return np.array([found[name][:, round(_SETTLING * count) :] for name in names])

    runs = list(map(series, FACTORS, _SHARES))
    means = np.array([each.mean(2) for each in runs])  # over (step, observable, replica)
    spread = runs[1].std(axis=(1, 2)) * [case.pe == 0, 1, 1]
    scale = np.copysign(np.maximum(abs(means[1].mean(1)), spread), means[1].mean(1))[:, None]
    lengths = np.sqrt(np.multiply(FACTORS, _SHARES))
    slopes = np.polyfit(np.square(FACTORS), means.reshape(3, -1), 1, w=lengths)[0].reshape(3, -1)
    both = slopes / scale, (means[1] - means[2]) / scale / 0.75
    pairs = ((each.mean(1), each.std(1, ddof=1) / math.sqrt(each.shape[1])) for each in both)
    return Measured(default.step.bias, *(part for pair in pairs for part in pair))


def main() -> int:
    """Measure and report."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=4, help="nominal, for each system")
    parser.add_argument("--only", default="", help="the systems whose row holds this text")
    parser.add_argument("--processes", type=int, default=2)
    given = parser.parse_args()
    chosen, rows = [case for case in cases() if given.only in str(case)], []
    print(
        "| Bias, in percent | Stated | Stress or slowdown | Pressure | Energy |\n"
        + "|---" * 5
        + "|"
    )
    with ProcessPoolExecutor(given.processes) as pool:
        for case, row in zip(
            chosen, pool.map(partial(measure, seconds=given.seconds), chosen), strict=True
        ):
            cells = (f"{a:+.2f} ± {b:.2f}" for a, b in 100 * np.transpose(row[1:3]))
            print(f"| {case} | {100 * row.stated:.2f} | {' | '.join(cells)} |", flush=True)
            rows.append(row)
    stated, fitted, fitted_error, direct, direct_error = map(np.array, zip(*rows, strict=True))
    weights = direct_error**-2 / (direct_error**-2).sum(0)
    for name, values, errors in (
        ("fitted", fitted, fitted_error),
        ("direct", direct, direct_error),
    ):
        pooled = 100 * np.array(
            [(weights * values).sum(0), np.linalg.norm(weights * errors, axis=0)]
        )
        print(f"| Pooled, {name} | | {' | '.join(f'{a:+.3f} ± {b:.3f}' for a, b in pooled.T)} |")
    excess = (abs(fitted) - stated[:, None]) / fitted_error
    print(f"\n{len(rows)} systems. The worst passes its stated bias by {excess.max():.1f} errors.")
    return int(excess.max() > 3)


if __name__ == "__main__":
    sys.exit(main())
