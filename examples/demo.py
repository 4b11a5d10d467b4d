"""Start the service, run the paper's system at Pe 4, 10 and 19, show the result, and stop."""

import argparse
import os
import signal
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from shearsweep_service.client import Client, ServiceError

PEAKS = {"peak_direct": "direct", "peak_order1": "order 1", "peak_order2": "order 2"}


@contextmanager
def service() -> Iterator[str]:
    """Run `shearsweep serve` on free ports and a throwaway data folder, and yield its address."""
    program = Path(sysconfig.get_path("scripts"), "shearsweep")
    # These variables may describe a real service, whose catalogue and workers are not ours to use.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SHEARSWEEP_")}
    with (
        tempfile.TemporaryDirectory(prefix="shearsweep-demo-", ignore_cleanup_errors=True) as data,
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            [program, "serve", "--data", data, "--port", "0", "--dashboard-port", "0"],
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=environment,
        ) as server,
    ):
        try:
            assert server.stdout is not None
            if not (greeting := server.stdout.readline()):
                log.seek(0)
                sys.exit(f"The service did not start:\n{log.read()}")
            yield greeting.split()[-1]
        finally:
            server.terminate()
            server.wait()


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
    print("\n'direct' is measured. Orders 1 and 2 are predicted from equilibrium and the work.")
    for warning in results.attrs["warnings"].splitlines():
        print(f"Warning: {warning}")


def demonstrate(duration: float, folder: Path) -> None:
    """Run the sweep, and leave its netCDF file and two figures in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    print("Starting the service. On first use its workers compile their kernels.", flush=True)
    with service() as url:
        client = Client(url)
        sweep = client.submit(name="shear thinning", pe=[4, 10, 19], duration=duration)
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
    parser.add_argument("--duration", type=float, default=20000, help="sampled time per point")
    parser.add_argument("--out", type=Path, default="demo-output", help="folder for the results")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        demonstrate(arguments.duration, arguments.out)
    except (ServiceError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        print("\nInterrupted. The service has stopped.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
