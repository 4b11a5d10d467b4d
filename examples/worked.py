"""The worked examples of docs/examples.md: run each request there, and draw its figure.

    python examples/worked.py [NAME ...]

The data folder is kept, so an interrupted run resumes.
"""

import argparse
import json
import re
from pathlib import Path

from local_service import service

from shearsweep_service.client import Client

DOCS = Path(__file__).parents[1] / "docs"

# A request, and then the figure that follows it: images/NAME-FIGURE[-of-OBSERVABLE].png.
EXAMPLE = re.compile(
    r'```json\n(.*?)```.*?"images/((\w+)-([a-z-]+?)(?:-of-(\w+))?\.png)"', re.DOTALL
)
PRINTED = re.compile("mean_|shift_|solved_|verdict_|viscosity|relative_entropy|.*_modulus|third_")


def main() -> None:
    """Print the means of each example, and write its figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the first word of a figure's name")
    parser.add_argument(
        "--out", type=Path, default="examples-output", help="folder for the results"
    )
    arguments = parser.parse_args()
    examples = EXAMPLE.findall((DOCS / "examples.md").read_text(encoding="utf-8"))
    with service(arguments.out / "data") as url:
        client = Client(url)
        for request, file, name, figure, shown in examples:
            if arguments.names and name not in arguments.names:
                continue
            sweep = client.wait(client.submit(json.loads(request)))
            picture = client.figure(sweep, figure, observable=shown or sweep.observable)
            picture.save(arguments.out / file)
            for observable in (sweep.observable, *sweep.observables):
                curve = client.flow_curve(sweep, observable=observable)
                columns = [name for name in curve if PRINTED.match(str(name))]
                table = curve[columns].to_dataframe().T.to_string(float_format="{:.6g}".format)
                print(f"\n{name}: {observable}", table, sep="\n")
                print(curve.attrs["warnings"])


if __name__ == "__main__":
    main()
