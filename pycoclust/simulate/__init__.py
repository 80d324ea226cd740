"""Tables with planted co-clusters: your own designs, and those of the papers."""

from pycoclust.simulate._blocks import Blocks, Simulated, latent_blocks
from pycoclust.simulate._factors import SimulatedFactors, factor_blocks
from pycoclust.simulate._nested import SimulatedBlocks, mondrian
from pycoclust.simulate._papers import SimulatedViews, gallaugher, selosse, tokuda

__all__ = [
    "Blocks",
    "Simulated",
    "SimulatedBlocks",
    "SimulatedFactors",
    "SimulatedViews",
    "factor_blocks",
    "gallaugher",
    "latent_blocks",
    "mondrian",
    "selosse",
    "tokuda",
]
