"""Standard errors by leaving out one block of the data at a time.

An estimate travels through the analysis as *replicates*: an array whose first row comes from all
the data, and whose other rows each lack one block. A function of replicates is again replicates,
so errors pass through fits and peak searches with no derivatives.
"""

from dataclasses import dataclass

import numpy as np

from shearsweep.analysis.thresholds import ALLOWANCE, CLEAR

MIN_BLOCKS = 16
MAX_BLOCKS = 32


def block_count(replicas: int) -> int:
    """Into how many equal blocks the replicas, laid end to end, are cut.

    From 16 to 32 replicas of one length, each is a block. Fewer are cut, and more are pooled.
    """
    return min(max(replicas, MIN_BLOCKS), MAX_BLOCKS)


def leave_one_out(sums: np.ndarray) -> np.ndarray:
    """Replicates of a sum, from its parts over the first axis."""
    # Adding the blocks before to those after stays accurate when one block dwarfs the others.
    rows = np.zeros((len(sums) + 1, *sums.shape[1:]), sums.dtype)
    np.cumsum(sums[:-1], axis=0, out=rows[2:])
    rows[0] = rows[-1] + sums[-1]
    rows[1:-1] += np.cumsum(sums[:0:-1], axis=0)[::-1]
    return rows


@dataclass(frozen=True)
class Jackknife:
    """The rows of replicates that draw on a point's own series and on the equilibrium series.

    The point's blocks come first. The two series are independent, so their variances add. The
    equilibrium point has only its own blocks. `inflations` multiply the variance from each series,
    and are above 1 where its replicas disagree.
    """

    blocks: int
    equilibrium_blocks: int
    inflations: tuple[float, float] = (1.0, 1.0)

    def own(self, replicates: np.ndarray) -> np.ndarray:
        """Replicates from the point's own series, with rows added for the equilibrium blocks."""
        return np.concatenate([replicates, replicates[:1].repeat(self.equilibrium_blocks, axis=0)])

    def equilibrium(self, replicates: np.ndarray) -> np.ndarray:
        """Replicates from the equilibrium series, with rows added for the point's own blocks."""
        if not self.equilibrium_blocks:
            return replicates
        return np.concatenate([replicates[:1].repeat(self.blocks, axis=0), replicates])

    def variances(self, replicates: np.ndarray) -> np.ndarray:
        """The variance from each series, for replicates with or without the equilibrium rows."""
        own, others = replicates[: self.blocks + 1], replicates[self.blocks :]
        at_rest = standard_error(others) if len(others) > 1 else np.zeros(replicates.shape[1:])
        errors = zip(self.inflations, (standard_error(own), at_rest), strict=True)
        return np.stack([inflation * error**2 for inflation, error in errors])

    def variance(self, replicates: np.ndarray) -> np.ndarray:
        """The variance from both series together."""
        return np.asarray(self.variances(replicates).sum(axis=0))


def standard_error(replicates: np.ndarray) -> np.ndarray:
    """√((n − 1)/n · Σ (θᵢ − θ̄)²) over the n rows after the first."""
    rows = replicates[1:]
    return np.asarray(np.sqrt((len(rows) - 1) * np.var(rows - rows[0], axis=0)))


def widened(replicates: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The same estimate, spread so that its error holds this further `variance`."""
    factor = np.sqrt(1 + variance / standard_error(replicates) ** 2)
    deviations = replicates - replicates[0]
    return np.asarray(replicates[0] + np.where(np.isfinite(factor), factor, 1) * deviations)


def squared_bias(change: np.ndarray, noise: np.ndarray, own: np.ndarray) -> np.ndarray:
    """That to which a `change` in an estimate points: its square, beyond what its `noise` explains.

    `noise` and `own` are the variances of the change and of the estimate. A change that is noisier
    than the estimate says less about it, and is scaled down to match, unless it is clear.
    """
    faint = (change**2 - ALLOWANCE * noise) * np.minimum(1, own / noise)
    return np.asarray(np.where(change**2 > CLEAR**2 * noise, change**2, np.fmax(faint, 0)))
