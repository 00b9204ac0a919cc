"""The measured figures that the manual quotes, from the result tables.

A table of the manual that follows a line ``<!-- table: name -->`` is written by the function of
that name in `accuracy` or `speed`. The figures in sentences are listed in `sentences`, and checked.
"""

import re
from pathlib import Path

from tables import markdown

from . import accuracy, sentences, speed

ROOT = Path(__file__).parents[2]
TABLE = re.compile(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*")


def pages():
    found = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("e*/**/README.md")]
    return [page for page in found if "_build" not in page.parts]


def with_tables(text):
    """A page with its tables as the results now have them."""
    makers = vars(accuracy) | vars(speed)
    return TABLE.sub(lambda found: found[1] + markdown(makers[found[2]]()), text)


def missing_sentences():
    """Each page and phrase that the results give, but that the page does not have."""
    return [
        (page, phrase)
        for page, phrases in sentences.PAGES.items()
        for phrase in phrases()
        if phrase not in " ".join((ROOT / page).read_text("utf-8").split())
    ]
