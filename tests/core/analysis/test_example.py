"""The example on a dragged trap runs, and finds the known answer."""

import re
import runpy
from pathlib import Path

EXAMPLE = Path(__file__).parents[3] / "examples" / "dragged_trap.py"


def test_every_peak_of_the_dragged_trap_is_at_minus_one(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    peaks = re.findall(r"peak (\S+) ± (\S+)", capsys.readouterr().out)
    assert len(peaks) == 6
    assert all(abs(float(peak) + 1) < 4 * float(error) < 0.4 for peak, error in peaks)
