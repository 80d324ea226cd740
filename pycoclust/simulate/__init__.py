"""Tables with planted co-clusters: your own designs, and those of the papers."""

from pycoclust.simulate._blocks import Blocks, Simulated, latent_blocks
from pycoclust.simulate._papers import SimulatedViews, gallaugher, selosse, tokuda

__all__ = [
    "Blocks",
    "Simulated",
    "SimulatedViews",
    "gallaugher",
    "latent_blocks",
    "selosse",
    "tokuda",
]
