"""Start the service, run the paper's system at Pe 4, 10 and 19, show the result, and stop."""

import argparse
import signal
import sys
import tempfile
import warnings
from pathlib import Path

import xarray as xr
from local_service import service

from shearsweep_service.client import Client, ResultWarning, ServiceError

PEAKS = {
    "peak_direct": "measured",
    "stress_linear": "linear response",
    "peak_order1": "order 1",
    "peak_order2": "order 2",
}


def print_peaks(results: xr.Dataset) -> None:
    """The measured and the predicted peak of each sheared point, and the warnings."""
    print("\nMost probable shear stress × 1000, ± one standard error:\n")
    print("  Pe" + "".join(f"{label:>19}" for label in PEAKS.values()))
    for pe in results["pe"].values[1:]:
        point = results.sel(pe=pe)
        cells = [
            f"{1e3 * point[x].item():.3f} ± {1e3 * point[f'{x}_err'].item():.3f}" for x in PEAKS
        ]
        print(f"{pe:4g}" + "".join(f"{cell:>19}" for cell in cells))
    misses = {x: abs(point[x] / point["peak_direct"] - 1).item() for x in list(PEAKS)[1:]}
    print("\nOrders 1 and 2 are predicted from equilibrium and the work.")
    listed = ", ".join(f"{miss:.0%} for {PEAKS[x]}" for x, miss in misses.items())
    print(f"At Pe {pe:g} the miss is {listed}.")
    for warning in results.attrs["warnings"].splitlines():
        print(f"Warning: {warning}")


def demonstrate(duration: float, seed: int, folder: Path) -> None:
    """Run the sweep, and leave its netCDF file and two figures in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    print("Starting the service. On first use its workers compile their kernels.", flush=True)
    with tempfile.TemporaryDirectory() as data, service(Path(data)) as url:
        client = Client(url)
        sweep = client.submit(name="shear thinning", pe=[4, 10, 19], duration=duration, seed=seed)
        print(f"Sweep {sweep.id} is running; watch it at {url}", flush=True)
        client.wait(sweep, patience=10)

        results = client.results(sweep)
        results.to_netcdf(folder / "results.nc")
        client.figure(sweep, "flow-curve").save(folder / "flow-curve.png")
        client.figure(sweep, "distributions").save(folder / "distributions.png")
    print_peaks(results)
    print(f"\nnetCDF file: {folder / 'results.nc'}")
    print(f"Figures:     {folder / 'flow-curve.png'}, {folder / 'distributions.png'}")
    print("The service has stopped. `shearsweep serve` starts one that stays.")


def main() -> None:
    """Read the flags, and end with a message whatever stops the demonstration."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=4000, help="sampled time per point")
    parser.add_argument("--seed", type=int, default=0, help="another gives independent numbers")
    parser.add_argument("--out", type=Path, default="demo-output", help="folder for the results")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ResultWarning)  # They are printed below the table.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        demonstrate(arguments.duration, arguments.seed, arguments.out)
    except (ServiceError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        print("\nInterrupted. The service has stopped.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
