"""What to do about two streams whose stamps are far apart."""

# No delay is this long, so beyond it the two count from different beginnings.
_FOREIGN_SECONDS = 3600.0


def remedy_for_offset(age: float, source: str, or_else: str) -> str:
    """`age` is how many seconds `source` is behind a sample; negative if it starts after it."""
    if abs(age) > _FOREIGN_SECONDS:
        return (
            "they are on different clocks: set stamp_source to arrival for a device with its own "
            "clock, or give both publishers the same use_sim_time"
        )
    if age < 0.0:
        return (
            f"nothing from {source} reaches back that far; if this lasts, synchronise the clocks, "
            "or set stamp_source to arrival"
        )
    return (
        f"check that {source} still runs{or_else}; if its clock differs, set stamp_source to "
        "arrival"
    )
