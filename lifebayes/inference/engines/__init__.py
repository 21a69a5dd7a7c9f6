"""The two engines, and the choice between them. Nothing outside knows which one ran.

The PyMC model is the definition. The native engine is an accelerator for the same density, and
"auto" drops it on any failure to load, to compile or to agree with the model's NumPy likelihood.
"""

from collections.abc import Callable

from lifebayes.errors import LifebayesError, warn
from lifebayes.inference.engines.agreement import check_agreement
from lifebayes.inference.engines.base import Engine, EngineError, failing_as
from lifebayes.models.contract.model import LifeModel

# How the warning begins when PyMC stands in for the native engine.
STAND_IN = "The native engine cannot run"


def on_engine[T](
    spec: LifeModel, wanted: str, work: Callable[[Engine], T], sheared: bool = False
) -> T:
    """The result of `work` on the engine that is `wanted`: "auto", "pymc" or "native"."""
    if not spec.free and not spec.vectors:
        raise LifebayesError(
            "Every parameter is fixed, so there is nothing to fit. lb.log_likelihood scores a "
            "known distribution."
        )
    note = ""
    if wanted == "native" or (wanted == "auto" and spec.has_terms):
        try:
            return work(_native(spec, sheared))
        except EngineError as error:
            note = f"{STAND_IN} this {spec.title} model: {error}."
        if wanted == "native":
            raise LifebayesError(f"{note} Use engine='auto' or 'pymc'.")
    try:
        return work(_pymc(spec, note and f"{note} It ran on PyMC, which is slower.", sheared))
    except EngineError as error:
        cause = f"PyMC cannot run this {spec.title} model: {error}."
        raise LifebayesError(f"{note} {cause}".strip()) from error


def engine_for(spec: LifeModel, wanted: str = "auto") -> Engine:
    """An engine whose densities have been checked, with a warning if it is a stand-in."""
    engine = on_engine(spec, wanted, lambda engine: engine)
    if engine.note:
        warn(engine.note)
    return engine


def _native(spec: LifeModel, sheared: bool) -> Engine:
    if not spec.has_terms:
        raise EngineError("it has no compiled form for a model of your own")
    with failing_as("it could not be loaded"):
        from lifebayes.inference.engines.native.engine import NativeEngine
    engine = NativeEngine(spec, sheared=sheared)
    with failing_as("the model could not be compiled"):
        engine.target.posterior  # noqa: B018
    check_agreement(engine.target)
    return engine


def _pymc(spec: LifeModel, note: str, sheared: bool) -> Engine:
    from lifebayes.inference.engines.pymc.engine import PyMCEngine

    engine = PyMCEngine(spec, note, sheared)
    if spec.is_searchable:
        check_agreement(engine.target)
    return engine


def is_quick(spec: LifeModel, wanted: str) -> bool:
    """Whether a refit takes a moment, so that it is worth more than a doubtful shortcut."""
    return spec.has_terms and wanted != "pymc"
