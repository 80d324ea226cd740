"""What a mixed-membership fit adds to any sampled fit."""

from pycoclust.models.blocks.fitted._draws import SampledFit


class MixedMembershipFit(SampledFit):
    model, title = "mixed_membership", "Mixed-membership co-clustering"
    has_blends, tables_by_row = True, ("row_memberships",)
