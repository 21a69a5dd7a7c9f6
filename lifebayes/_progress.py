"""Progress on long runs, in a terminal or a notebook. Short runs show nothing."""

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

_QUIET_SECONDS = 1.0
_ANNOUNCEMENT: ContextVar[threading.Timer | None] = ContextVar("announcement", default=None)


def in_notebook() -> bool:
    """Whether output goes to a Jupyter notebook."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def wanted(progress: bool | None) -> bool:
    """Resolve a ``progress`` argument: None means when somebody is watching."""
    if progress is None:
        return in_notebook() or bool(sys.stderr and sys.stderr.isatty())
    return progress


@contextmanager
def announced(text: str, progress: bool | None) -> Iterator[None]:
    """Say what is going on after a second, unless the work has ended or reached a progress bar."""
    if not wanted(progress):
        yield
        return
    shown: list[Any] = []

    def show() -> None:
        if not in_notebook():
            return print(f"{text} ...", file=sys.stderr)
        from IPython.display import display

        shown.append(display({"text/html": f"{html.escape(text)} ..."}, raw=True, display_id=True))

    timer = threading.Timer(_QUIET_SECONDS, show)
    timer.daemon, token = True, _ANNOUNCEMENT.set(timer)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        _ANNOUNCEMENT.reset(token)
        for handle in shown:
            handle.update({"text/html": ""}, raw=True)


@contextmanager
def progress_bar(label: str, total: int, progress: bool | None) -> Iterator[Callable[[int], None]]:
    """Give a function that takes the steps done so far. The bar appears after a second."""
    begun = time.monotonic()
    if (pending := _ANNOUNCEMENT.get()) is not None:
        pending.cancel()
    shown: list[Callable[[int], None]] = []
    with ExitStack() as stack:

        def update(done: int) -> None:
            if not shown and time.monotonic() - begun > _QUIET_SECONDS and wanted(progress):
                bar = _notebook_bar if in_notebook() else _terminal_bar
                shown.append(stack.enter_context(bar(label, total)))
            for show in shown:
                show(done)

        yield update


@contextmanager
def _terminal_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _notebook_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    from IPython.display import display

    handle: Any = display({"text/html": ""}, raw=True, display_id=True)
    last = -1

    def show(done: int) -> None:
        nonlocal last
        if (percent := 100 * done // max(total, 1)) != last:
            last = percent
            bar = f'{html.escape(label)} <progress max="100" value="{percent}"></progress>'
            handle.update({"text/html": bar}, raw=True)

    try:
        yield show
    finally:
        handle.update({"text/html": ""}, raw=True)
