"""The result of a frequentist test."""

from dataclasses import dataclass, field

import pandas as pd

from lifebayes.inference.results.display import Block, Printed


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Significance(Printed):
    """The tests of one hypothesis, with the Bayesian answer beside them where there is one.

    Attributes
    ----------
    table : DataFrame
        A row for each test, with its ``statistic`` and ``p_value``.
    posterior : DataFrame or None
        The posterior of each sample's figure and of their differences. ``prob_positive`` is the
        probability that a difference is above 0.
    seed : int or None
        The seed that repeats the result, if it was simulated.
    warnings : list of str
    """

    table: pd.DataFrame
    posterior: pd.DataFrame | None = None
    seed: int | None = None
    warnings: list[str] = field(default_factory=list)
    _heading: list[str]
    _notes: list[str] = field(default_factory=list)
    _priors: str = ""

    def _blocks(self) -> list[Block]:
        blocks = [(self._heading, self.table, self._notes)]
        if self.posterior is not None:
            interval = self.posterior["interval"].iloc[0]
            note = f"Estimates are posterior means; intervals are {interval}."
            shown = self.posterior.drop(columns="interval")
            blocks.append(([f"Posterior under {self._priors}"], shown, [note]))
        return blocks
