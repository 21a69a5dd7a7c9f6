"""The base class of the distributions of two lives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from lifebayes._types import Array, Seed
from lifebayes.errors import LifebayesError, unknown
from lifebayes.models import symbolic, xp
from lifebayes.models.bivariate.margins import implied
from lifebayes.models.bivariate.pairs import SIDES, Event
from lifebayes.models.family import Family
from lifebayes.models.parameter import Parameter

MINIMUM = "min"


class BivariateFamily(ABC):
    """A distribution of two positive lives X and Y. Parameters may be arrays, which broadcast.

    A parameter that belongs to one life ends in ``_x`` or ``_y``.
    """

    name: ClassVar[str]
    parameters: ClassVar[dict[str, Parameter]]

    def __init_subclass__(cls) -> None:
        cls.parameters = {k: v for k, v in vars(cls).items() if isinstance(v, Parameter)}

    def __init__(self, *values: Any) -> None:
        for name, value in zip(self.parameters, values, strict=True):
            vars(self)[name] = Family._checked(self, name, value)  # type: ignore[arg-type]

    @classmethod
    def _unchecked(cls, **values: Any) -> Self:
        """An instance from values that are traced or known to be valid."""
        dist = object.__new__(cls)
        vars(dist).update({name: values[name] for name in cls.parameters})
        return dist

    @classmethod
    def _label(cls) -> str:
        return f"bivariate {cls.name}"

    @property
    def values(self) -> dict[str, Any]:
        """The parameter values by name."""
        return dict(vars(self))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape that the parameter arrays broadcast to."""
        return np.broadcast_shapes(*map(np.shape, self.values.values()))

    def __repr__(self) -> str:
        return Family.__repr__(self)  # type: ignore[arg-type]

    @abstractmethod
    def _log_chance(self, x: Event, y: Event) -> Any:
        """The log probability of both events, as a density in each time that is exact.

        It is written against `xp`, and sees only positive, finite times.
        """

    @abstractmethod
    def _draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> tuple[Array, Array]:
        """Random pairs."""

    @abstractmethod
    def _rough_times(self, logsf: Any) -> tuple[Any, Any]:
        """About when each life's log-survival falls to `logsf`, to start a search from."""

    @abstractmethod
    def _moment(self, order_x: float, order_y: float) -> Any:
        """`moment` for checked orders."""

    @abstractmethod
    def stress_strength(self) -> Any:
        """R = P(X < Y)."""

    def _inside(self, formula: Callable[[Any, Any], Any], x: Any, y: Any, outside: float) -> Any:
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        out = (x <= 0) | (y <= 0) | np.isinf(x) | np.isinf(y)
        with np.errstate(all="ignore"):
            value = formula(np.where(out, 1.0, x), np.where(out, 1.0, y))
        return np.where(out, outside, value)[()]

    def logpdf(self, x: Any, y: Any) -> Any:
        """The log of the joint density."""
        return self._inside(lambda x, y: self._log_chance(Event(x), Event(y)), x, y, -np.inf)

    def pdf(self, x: Any, y: Any) -> Any:
        """The joint density."""
        return np.exp(self.logpdf(x, y))

    def logsf(self, x: Any, y: Any) -> Any:
        """log P(X > x, Y > y)."""
        both = self._inside(
            lambda x, y: self._log_chance(Event(after=x), Event(after=y)), x, y, -np.inf
        )
        for side, own, other in zip(SIDES, (x, y), (y, x), strict=True):
            if np.any(certain := np.less_equal(other, 0)):
                both = np.where(certain, self.margin(side).logsf(own), both)
        return np.minimum(both, 0.0)

    def survival(self, x: Any, y: Any) -> Any:
        """The joint reliability P(X > x, Y > y)."""
        return np.exp(self.logsf(x, y))

    def local_dependence(self, x: Any, y: Any) -> Any:
        """∂² log f / ∂x ∂y: positive where a longer X goes with a longer Y, and NaN outside."""
        first, second = map(symbolic.symbol, SIDES)
        names = {name: symbolic.symbol(name) for name in self.parameters}
        logpdf = self._unchecked(**names)._log_chance(Event(first), Event(second))
        mixed = symbolic.differentiate(symbolic.differentiate(logpdf, first), second)
        known = {names[name]: value for name, value in self.values.items()}
        return self._inside(
            lambda x, y: xp.replay([mixed], {**known, first: x, second: y})[0], x, y, np.nan
        )

    def margin(self, sample: str, *, given: Any = None, beyond: Any = None) -> Family:
        """The distribution of one life, with all the methods of a `Family`.

        Parameters
        ----------
        sample : {"x", "y", "min"}
            ``"min"`` is the first of the two failures.
        given : float, optional
            Condition on the other life having ended at this time.
        beyond : float, optional
            Condition on the other life lasting beyond this time.
        """
        if not (isinstance(sample, str) and sample in (*SIDES, MINIMUM)):
            raise unknown("sample", sample, (*SIDES, MINIMUM))
        if given is not None and beyond is not None:
            raise LifebayesError("The other life either ended (given=) or did not (beyond=).")
        if sample == MINIMUM and not (given is None and beyond is None):
            raise LifebayesError("given= and beyond= go with 'x' or 'y', not with 'min'.")
        return self._margin(sample, Event(_time("given", given), _time("beyond", beyond)))

    def _margin(self, sample: str, other: Event) -> Family:
        return implied(self, sample, other)

    def moment(self, order_x: float, order_y: float) -> Any:
        """E[X**order_x · Y**order_y]."""
        if not (0 <= order_x < np.inf and 0 <= order_y < np.inf):
            raise LifebayesError(
                f"The orders of a moment must be 0 or more, not {order_x} and {order_y}."
            )
        if order_x == order_y == 0:
            return np.ones(self.batch_shape)[()]
        with np.errstate(all="ignore"):
            return self._moment(order_x, order_y)

    def correlation(self) -> Any:
        """Pearson's correlation of X and Y."""
        x, y = self.moment(1, 0), self.moment(0, 1)
        spread = np.sqrt((self.moment(2, 0) / x**2 - 1) * (self.moment(0, 2) / y**2 - 1))
        return (self.moment(1, 1) / (x * y) - 1) / spread

    def sample(
        self, size: int | tuple[int, ...] | None = None, seed: Seed = None
    ) -> tuple[Array, Array]:
        """Random lives (x, y); `size` defaults to the shape of the parameters."""
        shape = self.batch_shape if size is None else np.broadcast_shapes(size)
        return self._draw(shape, np.random.default_rng(seed))


def _time(name: str, value: Any) -> Any:
    if value is None:
        return None
    try:
        time = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        time = np.array(np.nan)
    if not np.all((time > 0) & (time < np.inf)):
        raise LifebayesError(f"{name} must be a positive time, not {value!r}.")
    return time[()]
