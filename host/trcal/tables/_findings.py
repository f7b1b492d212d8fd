"""Gathers warnings and notes, so that a lot of thousands gives one line for each matter."""


class Findings:
    """Sentences by topic. Only the first of a topic is kept, with a count of the others."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._counts: dict[str, int] = {}

    def add(self, sentence: str, topic: str | None = None) -> None:
        """Record a sentence, which is its own topic unless one is named."""
        topic = topic or sentence
        self._first.setdefault(topic, sentence)
        self._counts[topic] = self._counts.get(topic, 0) + (topic != sentence)

    def sentences(self) -> tuple[str, ...]:
        """Return one sentence for each topic, in order of arrival."""
        return tuple(
            sentence + (f" (and {others} more alike)" if others > 0 else "")
            for topic, sentence in self._first.items()
            for others in [self._counts[topic] - 1]
        )
