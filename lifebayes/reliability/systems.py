"""Systems of independent components, from series, parallel, k-out-of-n and standby blocks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifebayes._scalars import probability, whole
from lifebayes._types import Array
from lifebayes.errors import LifebayesError, unknown
from lifebayes.inference.results.base import Fit
from lifebayes.models.family import Family
from lifebayes.reliability._answers import Answer, Curve, as_curve, column, shares
from lifebayes.reliability._convolution import cold_standby
from lifebayes.reliability._inputs import CHEAP, COSTLY, Assembly, Inputs, checked, labelled
from lifebayes.reliability._lives import KOutOfN, roughly, with_hazard_scaled

IMPROVEMENTS = ("reduce", "duplicate", "standby")
NO_MEAN = "the tail is too heavy for a mean life, or some units never fail"


class System(Assembly):
    """An arrangement of independent components, made by `series`, `parallel` and the like.

    A component is a distribution or a fit, and each appearance of one is a separate unit. A
    system can be a block of another, and can stand for a distribution throughout
    `lb.reliability`. Its methods return a table with an ``estimate``. With a fit among the
    components that is the posterior mean, beside ``sd``, ``lower``, ``upper`` and ``median``;
    `prob`, `kind` and `draws` then set the interval and the number of draws used.

    Examples
    --------
    >>> import lifebayes as lb
    >>> pump = lb.Exponential(scale=100)
    >>> pumps = lb.reliability.parallel(main=pump, backup=pump)
    >>> system = lb.reliability.series(pumps, valve=lb.Exponential(scale=400))
    >>> system.components
    ['main', 'backup', 'valve']
    >>> system.survival(50)["estimate"].round(4).tolist()
    [0.7459]
    """

    def __init__(self, rule: str, blocks: Sequence[tuple[Any, Any]], number: float = 0) -> None:
        if not blocks:
            raise LifebayesError(f"{rule} needs at least one distribution, fit or system.")
        self._rule, self._number = rule, number
        self._blocks = tuple((name, checked(block)) for name, block in blocks)
        self._leaves = tuple(
            leaf
            for _, block in blocks
            for leaf in (block._leaves if isinstance(block, System) else [block])
        )
        self._convolves = rule == "standby" or any(
            isinstance(block, System) and block._convolves for _, block in blocks
        )

    def _life(self, leaves: Sequence[Family], exact: bool) -> Family:
        parts, start = [], 0
        for _, block in self._blocks:
            if isinstance(block, System):
                parts.append(block._life(leaves[start : start + len(block._leaves)], exact))
                start += len(block._leaves)
            else:
                parts.append(leaves[start])
                start += 1
        if self._rule == "reduced":
            return with_hazard_scaled(parts[0], self._number)
        if len(parts) == 1:
            return parts[0]
        if self._rule == "standby":
            return cold_standby(parts, exact)
        return KOutOfN(int(self._number), parts, exact)

    def _names(self) -> Iterator[Any]:
        for name, block in self._blocks:
            yield from block._names() if isinstance(block, System) else [name]

    @property
    def components(self) -> list[Any]:
        """Each component's name, or else its position from 1. A repeated name gets both."""
        names = list(self._names())
        uses = Counter(names)
        return [
            i if name is None else name if uses[name] == 1 else f"{name} {i}"
            for i, name in enumerate(names, 1)
        ]

    def _curve(
        self, method: str, title: str, t: ArrayLike | None, inputs: Inputs, share: float
    ) -> Curve:
        times = time_grid(inputs, share) if t is None else column(t, "time")
        if method == "hazard":
            times = times[1:] if t is None else column(times, "time", zero=False)
        cells = times.size * len(self._leaves)
        values = inputs.evaluate(lambda life: getattr(life, method)(times[:, None]), cells)
        index = pd.Index(times, name="time")
        answer = inputs.answer(values, index, title, bounded=method == "survival")
        return as_curve(answer, inputs.time_label("Time"))

    def survival(
        self,
        t: ArrayLike | None = None,
        *,
        prob: float = 0.95,
        kind: str | None = None,
        draws: int | None = None,
    ) -> Curve:
        """The reliability P(T > t); by default at 101 times that span the system's life."""
        inputs = Inputs([self], CHEAP, draws, prob, kind)
        return self._curve("survival", "Reliability", t, inputs, 0.995)

    def hazard(
        self,
        t: ArrayLike | None = None,
        *,
        prob: float = 0.95,
        kind: str | None = None,
        draws: int | None = None,
    ) -> Curve:
        """The hazard rate at positive times; by default at 100 that span the system's life."""
        return self._curve("hazard", "Hazard", t, Inputs([self], COSTLY, draws, prob, kind), 0.9)

    def quantile(
        self, p: ArrayLike, *, prob: float = 0.95, kind: str | None = None, draws: int | None = None
    ) -> Curve:
        """The time by which a share `p` of systems has failed: 0.1 gives the B10 life."""
        levels, inputs = shares(p, "p", ends=True), Inputs([self], CHEAP, draws, prob, kind)
        cells = levels.size * len(self._leaves)
        values = inputs.evaluate(lambda life: life.quantile(levels[:, None]), cells)
        answer = inputs.answer(values, pd.Index(levels, name="p"), "Life quantile", bounded=False)
        return as_curve(answer, "Share failed")

    def mean_life(
        self, *, prob: float = 0.95, kind: str | None = None, draws: int | None = None
    ) -> Answer:
        """The mean time to failure; ``inf``, with a warning, if its integral diverges."""
        inputs = Inputs([self], CHEAP, draws, prob, kind)
        values = inputs.evaluate(lambda life: life.mean(), 200 * len(self._leaves))
        index = pd.Index(["mean_life"], name="figure")
        return inputs.answer(values, index, "Mean life", diverges=NO_MEAN, bounded=False)

    def improved(self, components: Any, method: str, *, factor: float = 0.5) -> System:
        """The system with some of its components improved.

        Parameters
        ----------
        components : name, position, or a list of them
        method : {"reduce", "duplicate", "standby"}
            Multiply each one's hazard by `factor`, put an active copy in parallel with it, or
            give it a cold spare.
        factor : float
            Between 0 and 1; only ``"reduce"`` uses it.
        """
        if method not in IMPROVEMENTS:
            raise unknown("improvement", method, IMPROVEMENTS)
        probability("factor", factor)
        chosen, position = self._positions(components), iter(range(len(self._leaves)))

        def improve(name: Any, unit: Any) -> tuple[Any, Any]:
            if next(position) not in chosen:
                return name, unit
            if method == "reduce":
                return None, System("reduced", [(name, unit)], factor)
            pair = [(name, unit), (None if name is None else f"{name} spare", unit)]
            return None, System("parallel" if method == "duplicate" else method, pair, 1)

        return self._rebuilt(improve)

    def _positions(self, components: Any) -> set[int]:
        """The places, from 0, of components given by name or by position from 1."""
        names = self.components
        lookup = {i + 1: i for i in range(len(names))} | {name: i for i, name in enumerate(names)}
        wanted = components if isinstance(components, list | tuple | set) else [components]
        if not wanted:
            raise LifebayesError("Name at least one component to improve.")
        for name in wanted:
            if isinstance(name, list | set | dict) or name not in lookup:
                raise unknown("component", name, map(str, names))
        return {lookup[name] for name in wanted}

    def _rebuilt(self, change: Callable[[Any, Any], tuple[Any, Any]]) -> System:
        blocks = [
            (name, block._rebuilt(change)) if isinstance(block, System) else change(name, block)
            for name, block in self._blocks
        ]
        return System(self._rule, blocks, self._number)

    def __repr__(self) -> str:
        arguments = [f"{self._number:g}"] if self._rule in ("k_out_of_n", "reduced") else []
        for name, block in self._blocks:
            text = f"<{block.family} fit>" if isinstance(block, Fit) else repr(block)
            arguments.append(text if name is None else f"{name}={text}")
        return f"{self._rule}({', '.join(arguments)})"


def time_grid(inputs: Inputs, share: float) -> Array:
    """101 times from 0 to when `share` of the failures of the first source have come."""
    with np.errstate(all="ignore"):
        life = inputs.lives(slice(25))[0]
        return np.linspace(
            0, np.median(roughly(life, np.log1p(-share * np.exp(life._final_tails()[0])))), 101
        )


def series(*blocks: Any, **named: Any) -> System:
    """A system that works while all its blocks do: S = ΠS_j.

    Parameters
    ----------
    *blocks, **named : distribution, fit or System
        One by one, by name, or as one list or dict.

    Examples
    --------
    >>> import lifebayes as lb
    >>> system = lb.reliability.series(lb.Exponential(scale=3), lb.Exponential(scale=6))
    >>> system.mean_life()["estimate"].round(6).item()
    2.0
    """
    pairs = labelled(blocks, named)
    return System("series", pairs, len(pairs))


def parallel(*blocks: Any, **named: Any) -> System:
    """A system that works while any of its blocks does (hot standby): F = ΠF_j.

    Blocks are given as in `series`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> system = lb.reliability.parallel([lb.Exponential(scale=6)] * 3)
    >>> system.mean_life()["estimate"].round(6).item()
    11.0
    """
    return System("parallel", labelled(blocks, named), 1)


def k_out_of_n(k: int, /, *blocks: Any, **named: Any) -> System:
    """A system that works while at least `k` of its blocks do. They need not be alike.

    Blocks are given as in `series`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> system = lb.reliability.k_out_of_n(2, [lb.Exponential(scale=6)] * 3)
    >>> system.mean_life()["estimate"].round(6).item()
    5.0
    """
    pairs = labelled(blocks, named)
    if whole("k", k, 1) > len(pairs):
        raise LifebayesError(
            f"k is {k}, but the number of blocks is {len(pairs)}. For n like units, pass "
            "[unit] * n."
        )
    return System("k_out_of_n", pairs, k)


def standby(*blocks: Any, **named: Any) -> System:
    """Cold standby: each block starts, as new, when the one before fails, so lives add.

    Spares do not age while they wait, and the switch never fails; for one that can, put it in
    series. Blocks are given as in `series`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> system = lb.reliability.standby([lb.Exponential(scale=1)] * 2)
    >>> system.survival(1)["estimate"].round(6).item()  # 2/e
    0.735759
    """
    return System("standby", labelled(blocks, named))
