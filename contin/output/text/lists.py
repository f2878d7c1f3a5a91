"""Lists in running text."""

from collections.abc import Iterable


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas. If there are over `most`, the last ones are only counted."""
    texts = [str(item) for item in items]
    return (
        ", ".join(texts) if len(texts) <= most else f"{', '.join(texts[: most - 1])} and {len(texts) - most + 1} more"
    )
