"""Names that editors and type checkers see at once, and that load on first use."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path


def declared(module: str) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """``__getattr__``, ``__dir__`` and ``__all__`` for the imports under a module's ``if``.

    The ``if TYPE_CHECKING:`` block is the only list of the names, so what is checked is what runs.
    """
    namespace = vars(sys.modules[module])
    tree = ast.parse(Path(namespace["__file__"]).read_text("utf-8"))
    block = next(node for node in tree.body if isinstance(node, ast.If))
    homes = {
        alias.asname or alias.name: (str(line.module), alias.name)
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, own = homes[name]
        is_child = home == module  # asking the module itself for it would come back here
        found = import_module(f"{home}.{own}") if is_child else __import__(home, fromlist=[own])
        namespace[name] = found if is_child else getattr(found, own)
        return namespace[name]

    return load, lambda: sorted(homes), sorted(homes)
