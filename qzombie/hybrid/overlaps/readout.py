"""Reading a real unit vector from the circuits that pair its amplitudes."""

import numpy as np

from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled
from qzombie.hybrid.overlaps.register import Pairing


def direction(pairing: Pairing, probabilities: Array) -> Array:
    """Sizes come from the plain basis, and signs from the pairs. `probabilities` is masks × outcomes."""
    sizes = np.sqrt(np.abs(probabilities[0]))
    # The two outcomes of a pair differ by 2·Re(ψ̄_i·ψ_j).
    products = np.zeros((len(sizes), len(sizes)))
    np.add.at(products, (pairing.first[1:], pairing.second[1:]), pairing.sign[1:] * probabilities[1:] / 2)
    return sizes * _signs(products + products.T, int(sizes.argmax()))


@compiled
def _signs(products: Array, largest: int) -> Indices:
    """Spread from the largest amplitude, each time to the one that those already signed speak for most."""
    signs, votes = np.zeros(len(products), np.int64), np.zeros(len(products))
    newest = largest
    for _ in range(len(signs)):
        signs[newest] = 1 if votes[newest] >= 0 else -1
        for j in range(len(signs)):
            votes[j] += signs[newest] * products[newest, j]
        strongest = -1.0
        for j in range(len(signs)):
            if signs[j] == 0 and abs(votes[j]) > strongest:
                newest, strongest = j, abs(votes[j])
    return signs
