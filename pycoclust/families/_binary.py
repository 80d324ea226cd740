"""Binary blocks: nominal blocks with two levels, reported by the probability of the second."""

from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.families._nominal import NominalFamily


@dataclass(frozen=True)
class BinaryFamily(NominalFamily):
    name = "binary"

    def residuals(self, sums: Array, means: Array) -> Array:
        variance = np.abs(means[1:] * (1 - means[1:])) + 1e-4
        return (sums[1:] - sums[0] * means[1:]) / np.sqrt(variance)

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        return {"probability": params[1]}
