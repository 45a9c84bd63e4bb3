"""Counts of lives, in words."""


def lives_text(failed: int, censored: int) -> str:
    ended = f"{failed:,} {'life' if failed == 1 else 'lives'}"
    return f"{ended} that ended and {censored:,} that had not" if censored else ended
