"""A process that times the paper's kernel whenever it is asked to, for `benchmarks.kernel`.

Each line of its input is a case, as JSON. It answers with the CPU seconds of a replica's step, over
whole calls of `advance`. It is a process so that it can be compiled for another instruction set.
"""

import json
import sys
import time

from shearsweep import colloid
from shearsweep.simd import LANES

_PARTICLE_SAMPLES = 30_000  # In one measurement: about a tenth of a second.
_STEPS = 10


def main() -> None:
    """Answer until the input ends."""
    states = {}
    for line in sys.stdin:
        case = json.loads(line)
        system, pe = colloid.System(**case.pop("system")), case.pop("pe")
        samples = max(_PARTICLE_SAMPLES // system.particles, 20)
        if line not in states:  # Overlaps go first.
            start = colloid.initial_state(system, pe, seed=0)
            _, states[line] = colloid.advance(
                system, pe, start, samples=30, steps_per_sample=_STEPS
            )
        began = time.thread_time()
        _, states[line] = colloid.advance(
            system, pe, states[line], samples=samples, steps_per_sample=_STEPS, **case
        )
        print((time.thread_time() - began) / (samples * _STEPS * LANES), flush=True)


if __name__ == "__main__":
    main()
