"""The classical methods, kept for comparison with the posterior.

The approximations to a posterior are methods of `lb.fit`, and `lb.compare_methods` runs them all.
The names here are loaded on first use. Each must differ from every module's, which would hide it.
"""

from typing import TYPE_CHECKING

from lifebayes import _lazy

if TYPE_CHECKING:
    from lifebayes.inference.comparison.em import (
        EMEstimate as EMEstimate,
        rayleigh_geometric_em as rayleigh_geometric_em,
    )
    from lifebayes.inference.comparison.ilr import ilr_test as ilr_test
    from lifebayes.inference.comparison.k_samples import (
        birnbaum_saunders_test as birnbaum_saunders_test,
    )
    from lifebayes.inference.comparison.methods import MethodComparison as MethodComparison
    from lifebayes.inference.comparison.resampling import (
        Bootstrap as Bootstrap,
        bootstrap as bootstrap,
    )
    from lifebayes.inference.comparison.shrinking import (
        Shrinkage as Shrinkage,
        ShrinkageEfficiency as ShrinkageEfficiency,
        shrinkage as shrinkage,
        shrinkage_efficiency as shrinkage_efficiency,
    )
    from lifebayes.inference.comparison.significance import Significance as Significance
    from lifebayes.inference.comparison.stress_strength import (
        compare_stress_strength as compare_stress_strength,
    )
    from lifebayes.inference.comparison.stress_strength_exact import (
        exact_joint_region as exact_joint_region,
        exact_scale_interval as exact_scale_interval,
    )
    from lifebayes.inference.comparison.stress_strength_known import (
        stress_strength_umvue as stress_strength_umvue,
    )
    from lifebayes.inference.comparison.two_poisson import (
        poisson_power as poisson_power,
        poisson_sample_size as poisson_sample_size,
        poisson_test as poisson_test,
    )
else:
    __getattr__, __dir__, __all__ = _lazy.declared(__name__)
