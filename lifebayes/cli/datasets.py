"""``lifebayes datasets``."""

from typing import Annotated

import typer

from lifebayes.cli.options import Json, print_json, records


def command(
    name: Annotated[str | None, typer.Argument(help="Print this data set as CSV.")] = None,
    as_json: Json = False,
) -> None:
    """List the bundled data sets, or print one."""
    from lifebayes import datasets

    if name is not None:
        table = datasets._table_of(name)
        if as_json:
            print_json(table.to_dict("list"))
        else:
            print(table.to_csv(index=False, float_format="%g", lineterminator="\n"), end="")
    elif as_json:
        print_json(records(datasets.catalogue()))
    else:
        for label, row in datasets.catalogue().iterrows():
            print(f"{label}\n    {row.description}.\n    Unit: {row.unit}. Source: {row.source}.")
