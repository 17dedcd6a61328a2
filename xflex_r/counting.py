"""A number with its noun, for messages."""


def counted(number: float, noun: str) -> str:
    """Return a whole number with its noun, as in "1 call" and "2 calls"."""
    return f"{round(number):,} {noun}{'' if round(number) == 1 else 's'}"
