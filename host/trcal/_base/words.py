"""Small turns of phrase for messages."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """Return ``1 module`` or ``3 modules``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
