"""The underlying of a table that has no column of names. Its corner, a title above it or its sheet's title says."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from stratprice.books.tables.cells import tidied
from stratprice.books.tables.markets.blocks import Block, settings_in
from stratprice.books.tables.markets.draft import Draft, Roll
from stratprice.books.tables.markets.pages import Cell
from stratprice.books.tables.markets.vocabulary import PLAIN_TITLE_WORDS, QUOTE_SETTINGS, QUOTES, TITLES
from stratprice.books.tables.sheet import Row
from stratprice.books.tables.words import words_of

_PLAIN_WORDS = {*PLAIN_TITLE_WORDS, *(word for words in TITLES.values() for word in words)}
_BETWEEN_WORDS = re.compile(r"[\s_:,;()\[\]]+|(?<=\s)-")
_LONGEST_CAPTION = 200  # Characters.
_MOST_WORDS_OF_A_NAME = 4  # As in ACME US Equity.


def rows_under_caption(block: Block, draft: Draft, roll: Roll) -> Iterator[tuple[str, Row]]:
    if (name := roll.underlying_in(_caption_of(block, draft))) is not None:
        yield from ((name, row) for row in block.rows)


def _caption_of(block: Block, draft: Draft) -> Cell:
    def cell(name: str) -> Cell:
        return Cell(block.page, block.header.number, block.heading(min(block.header.filled())), name)

    for role, stated in settings_in(block.page, reversed(block.titles), QUOTE_SETTINGS):
        if role == "name":
            return stated
    corner = next(iter(block.header.filled().values()))
    near = [corner] if isinstance(corner, str) and not QUOTES.role_of(corner) else []
    near += [str(text) for row in reversed(block.titles) for text in row.filled().values()]
    for caption in [*near, block.page.title]:
        if len(names := _names_in(caption, draft)) == 1:
            return cell(names.pop())
    rest = [word for word in _BETWEEN_WORDS.split(block.page.title) if set(words_of(word)) - _PLAIN_WORDS]
    if len(rest) == 1:
        return cell(rest[0])
    if not rest and len(draft.underlyings) == 1 and block.titles is block.top:
        return cell(next(iter(draft.underlyings)))
    remedy = "add a column Underlying, or write one of the market's names above the table"
    raise block.page.misread(f"nothing says which underlying this is; {remedy}", block.header.number)


def under_its_own_titles(block: Block, draft: Draft) -> Block:
    """Of the titles at the top of a sheet, those from the first name on are that underlying's alone."""
    if block.titles is block.top:
        return block
    shared = takewhile(lambda row: not any(_names_in(str(cell), draft) for cell in row.filled().values()), block.top)
    return replace(block, top=list(shared))


def _names_in(caption: str, draft: Draft) -> set[str]:
    """The underlyings that a text mentions. In a sentence only the very spelling counts, as A or ON may be a ticker."""
    if whole := draft.known(tidied(caption)):
        return {whole}
    words = [word for word in _BETWEEN_WORDS.split(tidied(caption[:_LONGEST_CAPTION])) if word]
    spans = ((start, start + size) for start in range(len(words)) for size in range(1, _MOST_WORDS_OF_A_NAME + 1))
    return {" ".join(words[start:end]) for start, end in spans} & draft.underlyings.keys()
