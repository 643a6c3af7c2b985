"""What each paper's module returns, and the page that is made of it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from qzombie.report.page import Page
from qzombie.report.tables import Table
from qzombie.results.plotting import Plot
from qzombie.runs.outputs import OutputFolder


class Claim(NamedTuple):
    says: str
    computed: str
    holds: bool


class Chapter(NamedTuple):
    """`figures` go by file name, each with its caption; `tables` by their introduction."""

    title: str
    introduction: str
    claims: list[Claim]
    figures: dict[str, tuple[Plot, str]]
    tables: tuple[tuple[str, Table], ...] = ()


def listed(values: Iterable[float], form: str = ".4g") -> str:
    return ", ".join(format(value, form) for value in values)


def write_papers_report(folder: OutputFolder, chapters: Sequence[Chapter]) -> Path:
    page = Page(
        "The source papers, recomputed",
        "Each claim is given in our words, and each verdict comes from the computation beside it.",
    )
    for chapter in chapters:
        page.heading(chapter.title)
        page.text(chapter.introduction)
        rows = ([claim.says, claim.computed, "✓ yes" if claim.holds else "✗ no"] for claim in chapter.claims)
        page.table(["What it says", "What we compute", "Holds"], rows)
        for name, (figure, caption) in chapter.figures.items():
            page.figure(name, figure, caption)
        for introduction, table in chapter.tables:
            page.text(introduction)
            page.table(*table)
    return page.write(folder)
