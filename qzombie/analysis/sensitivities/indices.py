"""Partial rank correlations and Sobol indices, each as rows of estimate, low and high for a 95% interval."""

import numpy as np

from qzombie.common.arrays import Array, Indices

# With fewer points than this there are no indices.
FEWEST = 16
_RESAMPLES, _AT_ONCE = 500, 50
_NORMAL_QUANTILE = 1.959964


def partial_rank_correlations(points: Array, outcomes: Array) -> Array:
    """Of each input with the outcome, once the ranks of the other inputs are regressed out of both.

    The interval is Fisher's: atanh of the correlation is normal, with variance 1/(points − inputs − 2).
    """
    from scipy.stats import rankdata

    ranks = rankdata(np.column_stack((points, outcomes)), axis=0)
    ranks -= ranks.mean(axis=0)
    count, size = points.shape
    found = np.zeros(size)
    for i in range(size):
        pair, others = ranks[:, [i, -1]], np.delete(ranks[:, :-1], i, axis=1)
        own, outcome = (pair - others @ np.linalg.lstsq(others, pair)[0]).T
        # Where the others explain all of the outcome, only rounding is left to correlate.
        if np.linalg.norm(outcome) > 1e-9 * np.linalg.norm(ranks[:, -1]):
            found[i] = np.clip(own @ outcome / (np.linalg.norm(own) * np.linalg.norm(outcome)), -1, 1)
    margin = np.tanh(_NORMAL_QUANTILE / np.sqrt(count - size - 2))
    return np.column_stack(
        (found, (found - margin) / (1 - found * margin), (found + margin) / (1 + found * margin))
    )


def usable_count(complete: int) -> int:
    """SciPy takes a power of two."""
    return 1 << (complete.bit_length() - 1) if complete >= FEWEST else 0


def sobol_indices(outcomes: Array, seed: int) -> tuple[Array, Array]:
    """First-order and total, from the outcomes of Saltelli's sets. Intervals are bootstrap percentiles."""
    from scipy import stats

    count, rng = outcomes.shape[1], np.random.default_rng(seed)

    def of(rows: Indices) -> Array:
        """SciPy takes each resample for an outcome of its own. Kinds × resamples × inputs."""
        a, b, *mixed = outcomes[:, rows]
        found = stats.sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=count)
        return np.reshape([found.first_order, found.total_order], (2, len(rows), len(mixed)))

    # Twice, since SciPy cannot take a single outcome of a single input.
    estimates = of(np.tile(np.arange(count), (2, 1)))[:, 0]
    at_once = max(2, min(_AT_ONCE, 5_000_000 // outcomes.size))
    resampled = [of(rng.integers(count, size=(at_once, count))) for _ in range(_RESAMPLES // at_once)]
    low, high = np.percentile(np.concatenate(resampled, axis=1), (2.5, 97.5), axis=1)
    first, total = np.stack((estimates, low, high), axis=-1)
    return first, total
