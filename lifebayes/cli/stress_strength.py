"""``lifebayes stress-strength``."""

from typing import Annotated, Any

import typer

from lifebayes.cli import options
from lifebayes.cli.fit import check_outputs, deliver
from lifebayes.cli.read_options import load_data, with_read_options
from lifebayes.errors import LifebayesError

_SOURCE = "a CSV, TSV or Excel file, or a bundled data set."


@with_read_options
def command(
    x: Annotated[str, typer.Argument(metavar="STRESS", help=f"The sample of X: {_SOURCE}")],
    y: Annotated[str, typer.Argument(metavar="STRENGTH", help=f"The sample of Y: {_SOURCE}")],
    family: options.FamilyName,
    read_options: dict[str, Any],
    family_y: Annotated[str | None, typer.Option(help="Y's family, if it is another.")] = None,
    shared: Annotated[
        list[str] | None,
        typer.Option(help="A parameter common to both, or none. By default gie's scale only."),
    ] = None,
    method: options.Method = "nuts",
    engine: options.Engine = "auto",
    prior: options.Priors = None,
    scheme: options.SchemeText = None,
    scheme_x: Annotated[str | None, typer.Option(help="The scheme of X alone.")] = None,
    scheme_y: Annotated[str | None, typer.Option(help="The scheme of Y alone.")] = None,
    time_x: Annotated[str | None, typer.Option(help="X's column, in place of --time.")] = None,
    time_y: Annotated[str | None, typer.Option(help="Y's column, in place of --time.")] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also list the classical estimators of R.")
    ] = False,
    prob: options.Prob = 0.95,
    kind: Annotated[str | None, typer.Option(help="Intervals: equal-tailed or hpd.")] = None,
    draws: options.Draws = 1000,
    chains: options.Chains = 4,
    tune: options.Tune = None,
    target_accept: options.TargetAccept = None,
    seed: options.SeedNumber = None,
    as_json: options.Json = False,
    report: options.Report = None,
    save: options.Save = None,
) -> None:
    """Estimate R = P(X < Y), the probability that a stress X is below a strength Y."""
    from lifebayes.reliability.stress_strength import stress_strength

    for source in (x, y):
        check_outputs(source, report, save)
    if x == y == "-":
        raise LifebayesError("Only one of the samples can come from standard input.")
    if scheme and (scheme_x or scheme_y):
        raise LifebayesError("Give --scheme for both samples, or --scheme-x and --scheme-y.")
    with options.collected_warnings() as messages:
        samples = [
            load_data(source, read_options | ({} if time is None else {"time": time}))
            for source, time in ((x, time_x), (y, time_y))
        ]
        first, second = _observed((x, y), samples, [scheme or scheme_x, scheme or scheme_y])
        model: dict[str, Any] = {
            "family": (family, family_y or family),
            "shared": _shared(shared),
            "priors": options.parse_priors(prior),
        }
        fit = stress_strength(
            first,
            second,
            **model,
            method=method,
            engine=engine,
            seed=seed,
            draws=draws,
            chains=chains,
            tune=tune,
            target_accept=target_accept,
        )
        extra = {}
        if compare:
            from lifebayes.inference.comparison.stress_strength import compare_stress_strength

            extra["estimators"] = compare_stress_strength(
                first, second, **model, prob=prob, seed=fit.seed
            )
    deliver(fit, messages, None, prob, kind, as_json, report, save, extra)


def _shared(items: list[str] | None) -> list[str] | None:
    if not items:
        return None
    names = [name.strip() for item in items for name in item.split(",")]
    return [] if names == ["none"] else names


def _observed(sources: tuple[str, str], samples: list[Any], texts: list[str | None]) -> list[Any]:
    """The samples as seen through their schemes, which may be one joint scheme."""
    import numpy as np

    from lifebayes.censoring.schemes import JointTypeII, parse_scheme

    schemes = [None if text is None else parse_scheme(text) for text in texts]
    if not isinstance(joint := schemes[0], JointTypeII) or joint != schemes[1]:
        return list(map(_applied, sources, schemes, samples))
    if any(not d.exact.all() or d.entry.any() or np.isfinite(d.cutoff).any() for d in samples):
        raise LifebayesError(
            "With a joint scheme each file holds only its failure times. Files that list their "
            "censored units need no scheme."
        )
    return list(joint.observe(*(np.repeat(data.lower, data.count) for data in samples)))


def _applied(source: str, scheme: Any, data: Any) -> Any:
    try:
        return data if scheme is None else scheme.apply(data)
    except LifebayesError as error:
        raise LifebayesError(f"{source}: {error}") from None
