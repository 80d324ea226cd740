"""What a consensus adds to any sampled fit, and what an average says of itself."""

from typing import TYPE_CHECKING, ClassVar

from pycoclust._document import Chapter, Section, formatted
from pycoclust.core._summary import data_facts
from pycoclust.models.blocks.fitted._draws import SampledFit
from pycoclust.models.blocks.fitted._interface import BlockFit, GridFit
from pycoclust.models.blocks.fitted._report import block_chapters

if TYPE_CHECKING:
    from pycoclust.core.plots._plot import Drawer


class _ConsensusFit(SampledFit):
    function, samples_the_table = "consensus", False
    captions = GridFit.captions | {"agreement": "Each base against the consensus"}

    def arguments(self) -> list[str]:
        return ["fits"]

    def diagnostic_sections(self) -> list[Section]:
        heading = "Adjusted Rand index of each base with the consensus"
        table = self.tables["agreement"]
        return [Section(heading, table=formatted(table)), *super().diagnostic_sections()]

    def figures(self) -> dict[str, "Drawer"]:
        from pycoclust.models.blocks.consensus._figures import plot_agreement

        return super().figures() | {"agreement": plot_agreement}


class DirichletConsensusFit(_ConsensusFit):
    model, title = "dirichlet_consensus", "Consensus under a Dirichlet process prior"


class MondrianConsensusFit(_ConsensusFit):
    model, title = "mondrian_consensus", "Consensus under a Mondrian process prior"


class AverageFit(BlockFit):
    """It has no labels, and so its result offers only what any fit has."""

    model, title, function = "average", "Average of several fits' predictions", None
    captions: ClassVar[dict[str, str]] = {"weights": "The weight of each fit"}

    def sections(self, full: bool) -> list[Section]:
        members = Section("Fits averaged", table=formatted(self.tables["members"]))
        return [Section(self.title, data_facts(self)), members]

    def chapters(self) -> dict[str, Chapter]:
        return block_chapters((), (), self.sections(True)[1:])

    def figures(self) -> dict[str, "Drawer"]:
        from pycoclust.models.blocks.consensus._figures import plot_weights

        return {"weights": plot_weights}
