"""`qzombie reproduce`."""

from argparse import Namespace
from importlib import import_module

from qzombie.cli.terminal import say
from qzombie.common import values
from qzombie.report.papers.claims import write_papers_report
from qzombie.studies.outputs import claimed, default_folder, refuse_overwrite, remove_results

PAPERS = ("quantum", "quarantine", "thesis", "movie")


def execute(args: Namespace) -> int:
    papers = [values.choice(args.paper, "paper", PAPERS)] if args.paper else PAPERS
    out = args.out or default_folder("papers")
    if not args.overwrite:
        refuse_overwrite(out)
    with claimed(out):
        chapters = []
        for paper in papers:
            say(f"Computing: {paper}")
            chapters.append(chapter := import_module(f"qzombie.report.papers.{paper}").chapter())
            for claim in chapter.claims:
                say(f"  {'holds        ' if claim.holds else 'does not hold'}  {claim.says}")
        remove_results(out)
        say(f"\nOpen {write_papers_report(out, chapters)}")
    return 0
