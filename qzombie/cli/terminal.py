"""Tables, notes and progress bars."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from qzombie.report.tables import cell_text


def printable(text: object) -> str:
    """Without control characters, which a file could use to steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def note(text: str) -> None:
    print(printable(f"qzombie: {text}"), file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns. A heading wider than its cells takes two lines, to suit narrow terminals."""
    cells = [[cell_text(value) for value in row] for row in rows]
    headings = []
    for i, text in enumerate(header):
        fits = len(text) <= max((len(row[i]) for row in cells), default=0)
        headings.append(("", text) if fits else text.rpartition(" ")[::2])
    lines = [list(line) for line in zip(*headings, strict=True) if any(line)]
    widths = [max(len(line[i]) for line in lines + cells) for i in range(len(header))]
    for line in (*lines, ["-" * min(width, 60) for width in widths], *cells):
        say("  ".join(text.ljust(width) for text, width in zip(line, widths, strict=True)).rstrip())


@contextmanager
def progress_bars(labels: Sequence[str]) -> Iterator[Callable[[int, float], None]]:
    """A function (bar, share done). The bars are drawn on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda index, share: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
    ) as bars:
        tasks = [bars.add_task(printable(label), total=1000) for label in labels]
        drawn = [0] * len(labels)

        def update(index: int, share: float) -> None:
            if int(1000 * share) != drawn[index]:
                drawn[index] = int(1000 * share)
                bars.update(tasks[index], completed=drawn[index])

        yield update
