"""When we could not listen on an interface. What a link missed then is not the link's fault."""

_MAX_SPANS = 32


class Deafness:
    def __init__(self) -> None:
        self._spans: list[tuple[float, float]] = []
        """In order, and apart from each other."""

    def add(self, since: float, until: float) -> None:
        spans, later = self._spans, []
        while spans and spans[-1][1] >= since:
            start, end = spans.pop()
            if start > until:
                later.append((start, end))
            else:
                since, until = min(since, start), max(until, end)
        spans += (since, until), *reversed(later)
        if len(spans) > _MAX_SPANS:
            spans[:2] = [(spans[0][0], spans[1][1])]

    def within(self, since: float, until: float) -> float:
        """For how many seconds of that time we were deaf."""
        return sum(max(0.0, min(end, until) - max(start, since)) for start, end in self._spans)
