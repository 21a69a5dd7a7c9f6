"""Plans of life tests: each checks observed times, simulates, and gives its expectations."""

from lifebayes.censoring.schemes.adaptive import (
    AdaptiveProgressiveHybridII,
    GeneralizedProgressiveMixedI,
)
from lifebayes.censoring.schemes.base import Scheme
from lifebayes.censoring.schemes.hybrid import (
    GeneralizedHybridI,
    GeneralizedHybridII,
    HybridI,
    HybridII,
    UnifiedHybrid,
)
from lifebayes.censoring.schemes.joint import JointTypeII
from lifebayes.censoring.schemes.progressive import (
    GeneralizedProgressiveHybridI,
    GeneralizedProgressiveHybridII,
    ProgressiveFirstFailure,
    ProgressiveHybridI,
    ProgressiveHybridII,
    ProgressiveTypeII,
)
from lifebayes.censoring.schemes.records import parse_scheme, scheme_from_record, scheme_names
from lifebayes.censoring.schemes.sampling import RandomCensoring, RankedSet, Truncated
from lifebayes.censoring.schemes.timed import (
    Inspection,
    ProgressiveInspection,
    ProgressiveTypeI,
    TypeI,
)
from lifebayes.censoring.schemes.type_ii import Complete, DoublyTypeII, LeftTypeII, TypeII

__all__ = [
    "AdaptiveProgressiveHybridII",
    "Complete",
    "DoublyTypeII",
    "GeneralizedHybridI",
    "GeneralizedHybridII",
    "GeneralizedProgressiveHybridI",
    "GeneralizedProgressiveHybridII",
    "GeneralizedProgressiveMixedI",
    "HybridI",
    "HybridII",
    "Inspection",
    "JointTypeII",
    "LeftTypeII",
    "ProgressiveFirstFailure",
    "ProgressiveHybridI",
    "ProgressiveHybridII",
    "ProgressiveInspection",
    "ProgressiveTypeI",
    "ProgressiveTypeII",
    "RandomCensoring",
    "RankedSet",
    "Scheme",
    "Truncated",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "parse_scheme",
    "scheme_from_record",
    "scheme_names",
]
