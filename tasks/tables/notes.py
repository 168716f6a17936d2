"""The sentences that say what was passed over."""

from collections.abc import Iterable, Sequence

MAX_RUNS = 12


def rows_named(rows: Iterable[int]) -> str:
    """Rows by their numbers: "row 4", or "rows 1 to 3, 7 and 9"."""
    runs: list[list[int]] = []
    for row in sorted(set(rows)):
        if runs and runs[-1][-1] == row - 1:
            runs[-1].append(row)
        else:
            runs.append([row])
    names = [
        name
        for run in runs[:MAX_RUNS]
        for name in ([f"{run[0]} to {run[-1]}"] if run[2:] else map(str, run))
    ]
    if more := sum(map(len, runs[MAX_RUNS:])):
        names.append(f"{more:,} more")
    return f"{'row' if sum(map(len, runs)) == 1 else 'rows'} {in_a_list(names)}"


def in_a_list(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def first_few(names: Sequence[str], most: int = 8) -> str:
    """As `in_a_list`, with a count in place of the names past the first."""
    return in_a_list([*names[:most], *[f"{len(names) - most:,} more"] * (len(names) > most)])


def passed_over(what: str, why: str) -> str:
    return f"Passed over {what}: {why}."
