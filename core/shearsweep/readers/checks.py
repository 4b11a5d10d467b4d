"""What a block's rows show of its physics: the shear rate, volume and temperature, or a blow-up."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from shearsweep.readers.blocks import FEWEST_SAMPLES, LARGEST, Block, Fact
from shearsweep.readers.names import CELL, PLANES
from shearsweep.readers.spool import PIECE, Column, Values
from shearsweep.readers.units import kelvin, time_unit_of_rate, volume_unit

_JUMP = 0.05  # of the rate, from one row to the next
_STEADY = 0.02  # the scatter of a rate that an instrument holds
_MOST_RATES = 1000
_BLOWN_UP = 200  # times its earlier range, which no spike of a sound stress reaches


def by_rate(block: Block) -> Iterator[Block]:
    """A block, split wherever its rate column jumps, and with that column's rate as a fact."""
    if "rate" not in block.data or block.fault or not block.data["rate"].size:
        yield block
        return
    rate = block.data["rate"]
    fastest = max(float(np.nan_to_num(np.abs(values)).max()) for _, values in rate.pieces())
    if len(block.replicas) > 1:  # The first does not speak for the rate of all, but may vary.
        _measure_rate(first := block.part(0, rate.size), fastest)
        block.doubt(*first.doubts)
        yield block
        return
    # Noise at a high rate can hide the jumps between low ones, so each part is searched again.
    edges = [0, *_jumps(rate), rate.size]
    edges += [a + row for a, b in pairwise(edges) for row in _jumps(rate.part(a, b))]
    edges = sorted(edges) if len(edges) <= _MOST_RATES else [0, rate.size]
    for start, stop in pairwise(edges):
        _measure_rate(part := block.part(start, stop), fastest)
        yield part


def _jumps(rate: Column) -> list[int]:
    def is_jump(values: Values) -> NDArray[np.bool_]:
        change, size = np.abs(np.diff(values)), np.abs(values)
        noise = np.median(np.nan_to_num(change)) if len(change) > 3 else 0.0
        return change > np.maximum(_JUMP * np.maximum(size[1:], size[:-1]), 10 * noise)

    return list(islice(rate.where(is_jump, overlap=1), 2 * _MOST_RATES))


def _measure_rate(block: Block, fastest: float) -> None:
    rate, source, written = block.data["rate"], block.source("rate"), block.unit("rate")
    unit = time_unit_of_rate(written) if written else None
    scatter = rate.spread(mean := rate.mean())
    if not math.isfinite(scatter) or (written and not unit):
        block.warn(f"{source} has values missing or a unit that is not known, and is not used")
        return
    if abs(mean) <= scatter <= 1e-3 * fastest:
        mean = scatter = 0.0
    if scatter > _STEADY * abs(mean):
        values = rate[:PIECE]
        span = f"{source} varies from {values.min():.4g} to {values.max():.4g}"
        # Noise changes from row to row by more than it scatters; a ramp or a wave does not.
        if len(values) < FEWEST_SAMPLES or np.sqrt(np.mean(np.diff(values) ** 2)) < scatter:
            block.doubt(f"{span}, so the shear is not steady: give any waveform and its period")
            return
        block.warn(f"{span}, and the method needs a fixed rate")
        if scatter > abs(mean):
            return
    block.state("rate", Fact(float(f"{mean:.4g}"), source, unit, tolerance=_STEADY))
    block.state("waveform", Fact("steady", source))
    if "stress" in block.data and "sign" not in block.facts:
        stress = block.data["stress"].mean()
        # A fluid dissipates, so a stress that clearly follows the rate is not a pressure.
        if stress * mean > 0 and abs(stress) > block.data["stress"].spread(stress):
            block.state("sign", Fact("stress", f"its mean, beside {source}", firm=False))


def measure(block: Block) -> None:
    """State the volume and temperature that the rows show, and look for a blow-up."""
    _measure_volume(block)
    _measure_temperature(block)
    # An angle that is not wrapped may go any distance.
    if not (block.lack or (block.subject == "observable" and block.options.observable_period)):
        _look_for_a_blow_up(block)


def _measure_volume(block: Block) -> None:
    """Take the volume from a column or the cell vectors, which go before a box."""
    data = block.data
    if "volume" in data:
        source, written = block.source("volume"), block.unit("volume")
        scatter = data["volume"].spread(mean := data["volume"].mean())
    elif all(role in data for role in CELL):
        source, written = "the cell vectors", block.unit("ax") and f"{block.unit('ax')}3"
        rows = np.linspace(0, data["ax"].size - 1, min(data["ax"].size, 1000)).astype(int)
        cells = np.array([[data[role].at(row) for role in CELL] for row in rows.tolist()])
        volumes = np.abs(np.linalg.det(cells.reshape(-1, 3, 3)))
        mean, scatter = float(volumes.mean()), float(volumes.std())
    else:
        return
    unit = volume_unit(written) if written else None
    if not (mean > 0 and math.isfinite(scatter)) or (written and not unit):
        return
    if scatter <= 1e-5 * mean:
        block.state("volume", Fact(float(f"{mean:.10g}"), source, unit, 0.01))
        return
    block.state("volume", Fact(float(f"{mean:.6g}"), f"the mean of {source}", unit, 0.05))
    change = f"{100 * scatter / mean:.2g}%"
    block.warn(f"the volume varies by {change}, and the method needs a fixed one")


def _measure_temperature(block: Block) -> None:
    """Take the mean of a column for the temperature, if no thermostat's setting is known."""
    # Under shear, a kinetic temperature may count the flow as heat.
    if "temperature" not in block.data or {"temperature", "drive"} & block.facts.keys():
        return
    mean, unit = block.data["temperature"].mean(), block.unit("temperature")
    if unit:
        mean, unit = kelvin(mean, unit) or math.nan, "K"
    # With no unit and no unit system, it could be in kelvin, in °C or reduced.
    if (unit or "units" in block.facts) and 0 < mean < math.inf:
        source = f"the mean of {block.source('temperature')}"
        block.state("temperature", Fact(float(f"{mean:.5g}"), source, unit, 0.05, firm=False))


def before_the_crash(block: Block) -> Block:
    """A run that crashed, up to the first row that lies far outside those of its first half."""
    if not block.ending:
        return block
    sound = max(block.rows // 2, min(block.rows, 8))
    columns = [block.data[role] for role in (block.subject, "temperature") if role in block.data]
    outliers = (_first_outlier(column, sound, 4) for column in columns if sound)
    rows = min(filter(None, outliers), default=block.rows)
    warning = block.ending
    if rows < block.rows:
        start = block.place(rows)
        warning += f"; {block.rows - rows} row(s) from the blow-up at {start} on are left out"
    block.warn(warning)
    return block.part(0, rows)


def _look_for_a_blow_up(block: Block) -> None:
    """Doubt samples that leave their earlier range by far, or warn if it could be a spike."""
    samples = block.samples
    # The fewer rows show the range, the less it says about a stress with rare, large spikes.
    quarter, half = samples.size // 4, samples.size // 2
    for sound, factor in ((quarter, _BLOWN_UP), (FEWEST_SAMPLES, 1e5), (half, 20)):
        if sound >= FEWEST_SAMPLES and (row := _first_outlier(samples, sound, factor)):
            tell = block.doubt if factor >= _BLOWN_UP else block.warn
            tell(
                f"at {block.place(row)} the {block.subject} jumps to {samples.at(row):.4g}, "
                f"over {factor:g} times its range until then, as if the run blew up there"
            )
            return


def _first_outlier(column: Column, sound: int, factor: float) -> int | None:
    """The first row that is `factor` times as far from the middle as any of the `sound` first."""
    early = column[: min(sound, PIECE)]
    middle = np.median(early)
    reach = factor * np.abs(early - middle).max() or math.inf
    return next(column.where(lambda x: (x > middle + reach) | (x < middle - reach)), None)


def check_the_plane(block: Block) -> None:
    """Warn if another component has the mean that the shear should give to the stress."""
    if not block.rate or "plane" in block.facts:
        return
    taken = abs(block.data["stress"].mean())
    for plane in (plane for plane in PLANES if plane in block.data):
        mean = block.data[plane].mean()
        if abs(mean) > 4 * taken and abs(mean) > block.data[plane].spread(mean) / 2:
            larger = f"{block.name(plane)} has a far larger mean than {block.name('stress')}"
            block.warn(f"{larger}, which is used; if the shear is in that plane, set column")
            return


def poolable(block: Block) -> list[str]:
    """The other shear components, which in a fluid at rest are further replicas of the stress.

    An observable or a feature was recorded once and goes with one component, and walls or a
    second dimension make the planes unlike.
    """
    data = block.data
    if "observable" in data or block.options.features or "walls" in block.facts:
        return []
    if "integral" in data or len(block.replicas) > 1:
        return []
    return [
        plane
        for plane in PLANES
        if plane in data
        and block.unit(plane) == block.unit("stress")
        and 1e-9 * data["stress"].spread(0) < data[plane].spread(data[plane].at(0)) < LARGEST
    ]


def too_short(samples: int) -> str:
    """Why so few samples will not do."""
    return (
        f"the series is too short to analyse: {samples} samples, where {FEWEST_SAMPLES} "
        "is the least and good results take thousands of relaxation times"
    )
