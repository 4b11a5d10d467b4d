"""A plug-in for the tests that is slow to plan, or never ends a segment, and says when it is."""

import os
import time
from pathlib import Path

from pydantic import Field
from walker_model import Parameters, Walker


class Delays(Parameters):
    planning: float = Field(0, description="Processor seconds to plan a point.")
    hangs: bool = Field(False, description="Whether a segment never ends.")


def note(event):
    with Path(os.environ["WALKER_NOTES"], event).open("a") as file:
        file.write(".")


class SlowWalker(Walker):
    """A walker who takes its time."""

    name = "slow"
    parameters = Delays

    def outline(self, run):
        end = time.thread_time() + run.system.planning
        while time.thread_time() < end:
            pass
        if run.system.planning:
            note("planned")
        return super().outline(run)

    def advance(self, run, state, samples):
        if run.system.hangs:
            note("hanging")
            time.sleep(600)
        return super().advance(run, state, samples)
