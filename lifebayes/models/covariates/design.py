"""The design matrix of a formula, at the data and at new covariates."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifebayes._types import Array
from lifebayes.censoring._validation import RowError, refuse
from lifebayes.errors import LifebayesError, unknown
from lifebayes.models.covariates.columns import (
    as_in,
    codes_of,
    column,
    complete_column,
    label_of,
    levels_of,
)
from lifebayes.models.covariates.formula import Node, parse_formula
from lifebayes.models.covariates.rounding import MOST_LEFT, rounded_from

# In eV/K, from the defined values of k and e.
BOLTZMANN = 1.380649e-23 / 1.602176634e-19

_TO_KELVIN: dict[Any, Callable[[Array], Array]] = {
    "celsius": lambda t: t + 273.15,
    "kelvin": lambda t: t,
    "fahrenheit": lambda t: (t + 459.67) / 1.8,
}
_ELEMENTWISE: dict[str, Callable[..., Array]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power,
    "log": np.log, "log10": np.log10, "log2": np.log2, "exp": np.exp, "sqrt": np.sqrt,
    "abs": np.abs, "I": np.positive,
}  # fmt: skip
_PART = re.compile(r"v(\d+)(?:\[(?:T\.)?(\d+)\])?")
# A column is a copy of others if they leave less than this share of its standard deviation.
_COLLINEAR, _WELL_APART = 1e-7, 1e-2
_MOST_COLUMNS = 200


class Design:
    """The columns that `formula` makes of `frame`, without the intercept.

    Parameters
    ----------
    formula : str
    frame : DataFrame or None
        The covariates of the data.
    count : array
        The units that each row stands for.
    for_hazard : bool
        The columns act on the hazard, not the life. The stress terms then change sign, so that
        a stress which shortens life still has a positive coefficient.

    Attributes
    ----------
    names : list of str
        Such as ``log(volts)``, ``supplier[B]`` and ``supplier[B]:log(volts)``.
    covariates : list of str
        The columns of `frame` that are used.
    centre : array
        Each column's mean over the units.
    centred : array
        The matrix of shape (rows, columns), less `centre`.
    """

    def __init__(
        self, formula: str, frame: pd.DataFrame | None, count: Any, *, for_hazard: bool = False
    ) -> None:
        self._parsed, self._frame = parse_formula(formula), frame
        self._weights = np.asarray(count, dtype=float) / np.sum(count)
        self._stress_sign = -1.0 if for_hazard else 1.0
        self._levels = [self._find_levels(factor) for factor in self._parsed.factors]
        self._products = self._expand(formula)
        self._refuse_dropped(formula)
        self.names = [":".join(self._name(*part) for part in p) for p in self._products]
        self.covariates = list(dict.fromkeys(k for f in self._parsed.factors for k in f.columns))
        matrix = self.matrix(frame) if self.names else np.empty((self._weights.size, 0))
        self.centre = self._weights @ matrix
        self.centred = matrix - self.centre
        self._check_rank(matrix)

    def matrix(self, frame: pd.DataFrame | None) -> Array:
        """The uncentred matrix for any table with the same covariates."""
        values = [self._factor(i, frame) for i in range(len(self._levels))]
        columns = [
            np.prod([values[i] if level is None else values[i] == level for i, level in p], axis=0)
            for p in self._products
        ]
        return np.array(columns, dtype=float).T

    def at(self, covariates: Mapping[str, Any]) -> Array:
        """One centred row. With no covariates it is the reference unit's, which is all zeros."""
        if not covariates:
            return np.zeros(len(self.names))
        for name, value in covariates.items():
            if name not in self.covariates:
                if not self.covariates:
                    raise LifebayesError(f"The model has no covariate {name!r}.")
                raise unknown("covariate", name, self.covariates)
            if np.ndim(value) or pd.isna(value):
                raise LifebayesError(f"Give one value for {name}, not {value!r}.")
        if missing := [name for name in self.covariates if name not in covariates]:
            raise LifebayesError(f"Give a value for {', '.join(missing)} as well.")
        row = {k: as_in(column(self._frame, k), value) for k, value in covariates.items()}
        try:
            return self.matrix(pd.DataFrame([row]))[0] - self.centre
        except RowError as error:
            raise LifebayesError(f"At these covariates {error.cause}") from None

    @cached_property
    def _sd(self) -> Array:
        return np.sqrt(np.einsum("i,ij,ij->j", self._weights, self.centred, self.centred))

    @cached_property
    def own_spread(self) -> Array:
        """The standard deviation of each column that the others do not explain.

        One over it is the natural size of the column's coefficient, in any units.
        """
        sd = self._sd
        root = _triangle(np.sqrt(self._weights)[:, None] * self.centred / sd)
        return sd / np.linalg.norm(np.linalg.inv(root), axis=1)

    def undetermined_by(self, rows: Any) -> list[str]:
        """The columns that, in `rows` alone, are constant or collinear."""
        some = self.centred[rows]
        if not some.size:
            return []
        scaled = (some - some.mean(axis=0)) / (self._sd * np.sqrt(len(some)))
        involved = {i for index, others in _dependent(scaled) for i in (index, *others)}
        return [self.names[i] for i in sorted(involved)]

    def cautions(self) -> list[str]:
        """A sentence if a covariate repeats others but for rounding, as °C does °F."""
        if len(self.names) < 2:
            return []
        factors = [[self._parsed.factors[i] for i, _ in product] for product in self._products]
        sources = [{name for node in nodes for name in node.columns} for nodes in factors]
        for index in np.flatnonzero(self.own_spread < MOST_LEFT * self._sd).tolist():
            # Terms of one covariate, such as x and x², are exact however it was rounded.
            others = [i for i, used in enumerate(sources) if not used & sources[index]]
            chosen = [index, *others]
            if copied := rounded_from(self.centred[:, chosen], self.centre[chosen]):
                listed = " and ".join(self.names[chosen[i]] for i in copied)
                return [
                    f"The columns are collinear up to rounding: {self.names[index]} follows from "
                    f"{listed}, so their separate effects are fitted to rounding errors and mean "
                    "nothing. Leave one of them out."
                ]
        return []

    def _find_levels(self, node: Node) -> list[str] | None:
        """The categories of a factor, the reference first; None for a number."""
        if node.op == "column":
            values = complete_column(self._frame, str(node.value))
            if _is_category(values):
                _refuse_stray_text(values)
                return levels_of(values)
        if node.op != "C":
            return None
        levels = levels_of(self._categories(node, self._frame))
        if node.value is None:
            return levels
        if node.value not in levels:
            raise unknown(f"level of {node.columns[0]}", node.value, levels)
        return sorted(levels, key=lambda level: level != node.value)

    def _expand(self, formula: str) -> list[list[tuple[int, int | None]]]:
        """Each column as a product of (factor, level). formulaic chooses a full-rank coding."""
        if self._parsed.skeleton == "1":
            return []
        import formulaic

        example: dict[str, Any] = {}
        for i, (levels, label) in enumerate(zip(self._levels, self._parsed.labels, strict=True)):
            if levels is not None and not 1 < len(levels) <= _MOST_COLUMNS:
                raise LifebayesError(
                    f"{label} is {levels[0]!r} in every row, so its effect cannot be estimated. "
                    "Leave it out."
                    if len(levels) == 1
                    else f"{label} has {len(levels):,} categories, too many for a coefficient "
                    "each. Make it numeric, or a group= effect."
                )
            example[f"v{i}"] = [1.0] if levels is None else pd.Categorical([0], range(len(levels)))
        try:
            terms = formulaic.Formula(self._parsed.skeleton)
            names = list(terms.get_model_matrix(pd.DataFrame(example), context={}).columns)
        except formulaic.errors.FormulaicError:
            raise LifebayesError(
                f"Cannot read the formula {formula!r}: an operator or a bracket is missing or out "
                "of place. Join terms with +, and put a name with spaces in `back quotes`."
            ) from None
        if "Intercept" not in names:
            raise LifebayesError(
                f"The formula {formula!r} drops the intercept, but the model always has one: "
                "leave out the 0 or the -1."
            )
        if len(names) > _MOST_COLUMNS:
            raise LifebayesError(
                f"The formula {formula!r} makes {len(names):,} columns, over {_MOST_COLUMNS}."
            )
        return [
            [(int(i), int(level) if level else None) for i, level in _PART.findall(name)]
            for name in names
            if name != "Intercept"
        ]

    def _refuse_dropped(self, formula: str) -> None:
        """A minus sign removes a term, which is seldom what ``outlet - inlet`` is meant to do."""
        used = {factor for product in self._products for factor, _ in product}
        for index, label in enumerate(self._parsed.labels):
            if index not in used:
                raise LifebayesError(
                    f"The minus sign in the formula {formula!r} removes {label} altogether. For a "
                    "difference write I(a - b); otherwise leave it out."
                )

    def _name(self, factor: int, level: int | None) -> str:
        label, levels = self._parsed.labels[factor], self._levels[factor]
        return label if level is None or levels is None else f"{label}[{levels[level]}]"

    def _factor(self, index: int, frame: pd.DataFrame | None) -> Any:
        """A factor's numbers, or the codes of its categories."""
        node, label = self._parsed.factors[index], self._parsed.labels[index]
        if (levels := self._levels[index]) is not None:
            values = self._categories(node, frame)
            codes = codes_of(values, levels)
            if (codes < 0).any():
                raise unknown(f"level of {label}", label_of(values[codes < 0].iloc[0]), levels)
            return codes
        numbers = self._evaluate(node, frame)

        def cause(row: int) -> str:
            given = [f"{name} = {complete_column(frame, name).iloc[row]}" for name in node.columns]
            return f"{label} has no finite value at {', '.join(dict.fromkeys(given))}"

        refuse(~np.isfinite(numbers), cause)
        return numbers

    def _categories(self, node: Node, frame: pd.DataFrame | None) -> pd.Series:
        inner = node.args[0] if node.op == "C" else node
        if inner.op == "column":
            return complete_column(frame, str(inner.value))
        return pd.Series(self._evaluate(inner, frame))

    def _evaluate(self, node: Node, frame: pd.DataFrame | None) -> Any:
        if node.op == "number":
            return np.float64(node.value)
        if node.op == "column":
            return _numbers(complete_column(frame, str(node.value)))
        args = [self._evaluate(arg, frame) for arg in node.args]
        with np.errstate(all="ignore"):
            if node.op in _ELEMENTWISE:
                return _ELEMENTWISE[node.op](*args)
            if node.op == "inverse_power":
                return -self._stress_sign * np.log(args[0])
            if node.op == "arrhenius":
                kelvin = _TO_KELVIN[node.value](args[0])
                return self._stress_sign / (BOLTZMANN * np.where(kelvin > 0, kelvin, np.nan))
            seen = args[0] if frame is self._frame else self._evaluate(node.args[0], self._frame)
            mean = self._weights @ seen
            sd = np.sqrt(self._weights @ (seen - mean) ** 2) if node.op == "scale" else 1.0
            return (args[0] - mean) / sd

    def _check_rank(self, matrix: Array) -> None:
        if len(set(self.names)) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise LifebayesError(f"Two terms of the formula are both called {twice}; keep one.")
        for name, values in zip(self.names, matrix.T, strict=True):
            if np.ptp(values) <= 1e-13 * np.abs(values).max():
                raise LifebayesError(
                    f"{name} is {values[0]:g} in every row, so its effect cannot be estimated. "
                    "Leave it out."
                )
        scaled = self.centred / np.linalg.norm(self.centred, axis=0)
        for index, others in _dependent(scaled):
            listed = " and ".join(self.names[i] for i in others)
            raise LifebayesError(
                f"The columns are collinear: {self.names[index]} follows from {listed}, so their "
                "effects cannot be told apart. Leave one of them out."
            )


def _triangle(scaled: Array) -> Array:
    """R of the QR decomposition; by the far quicker Cholesky's where that keeps enough digits."""
    with suppress(np.linalg.LinAlgError):
        root = np.linalg.cholesky(scaled.T @ scaled).T
        if not root.size or np.linalg.svdvals(root)[-1] > _WELL_APART:
            return root
    return np.linalg.qr(scaled, mode="r")


def _dependent(scaled: Array) -> list[tuple[int, list[int]]]:
    """Each column that is a combination of earlier ones, with those that it needs."""
    root = _triangle(scaled)
    if root.shape[0] == root.shape[1] and np.all(np.abs(root.diagonal()) >= _COLLINEAR):
        return []
    kept: list[int] = []
    found = []
    for index, values in enumerate(root.T):
        weights = np.linalg.lstsq(root[:, kept], values)[0]
        if np.linalg.norm(values - root[:, kept] @ weights) < _COLLINEAR:
            found.append((index, [i for i, w in zip(kept, weights, strict=True) if abs(w) > 1e-6]))
        else:
            kept.append(index)
    return found


def _is_category(values: pd.Series) -> bool:
    """Text, and whatever is declared categorical. True and False count as 1 and 0."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return True
    return pd.api.types.infer_dtype(values) in ("string", "mixed", "mixed-integer")


def _refuse_stray_text(values: pd.Series) -> None:
    """A few words among numbers are slips, which must not turn the numbers into categories."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return
    text = pd.to_numeric(values, errors="coerce").isna().to_numpy()
    if not text.any():
        raise LifebayesError(
            f"The covariate {values.name!r} holds numbers written as text. Write "
            f"I({values.name}) to use them as numbers, or C({values.name}) as categories."
        )
    if text.mean() < 0.5:
        refuse(
            text,
            lambda i: (
                f"the covariate {values.name!r} is {values.iloc[i]!r} among numbers. Correct it, "
                f"or write C({values.name}) for categories"
            ),
        )


def _numbers(values: pd.Series) -> Array:
    if values.dtype.kind in "Mm":
        raise LifebayesError(
            f"The covariate {values.name!r} holds dates or time spans. Convert it to numbers."
        )
    plain = values if pd.api.types.is_numeric_dtype(values) else values.astype(object)
    numbers = pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    refuse(
        np.isnan(numbers),
        lambda i: f"the covariate {values.name!r} is {values.iloc[i]!r}, which is not a number",
    )
    return numbers
