"""What the keys of an entry's `columns` stand for."""

from dataclasses import dataclass

from alphacut.models.errors import suggestion
from alphacut.tasks.tables.exports.settings import Export
from alphacut.tasks.tables.names import canonical, index_name, index_named, is_time

_FORMS = (("low", "mode_low", "mode_high", "high"), ("low", "mode", "high"), ("value",))


@dataclass(frozen=True)
class ColumnRoles:
    """The headings of an export, by what their columns are for."""

    labels: dict[str, str]  # under each index
    numbers: dict[str, str]  # under each point of the number; empty if an index runs across
    across: tuple[str, list[str]] | None  # an index, with the headings that are its labels
    dated: str | None  # the index whose dates are put into periods

    @property
    def numeric(self) -> list[str]:
        """The headings of all the columns of numbers."""
        return self.across[1] if self.across else list(self.numbers.values())


def column_roles(export: Export, declared: tuple[str, ...] | None) -> ColumnRoles:
    """Sort the keys of `columns`. `declared` is a built-in model's index for the parameter."""
    settings = export.settings
    keys = {canonical(key): key for key in settings.columns}
    form = next((form for form in _FORMS if set(form) <= set(keys)), ())
    lists = [key for key, texts in settings.columns.items() if len(texts) > 1]
    if len(lists) + bool(form) != 1 or {"low", "high", "value"} & set(keys) - set(form):
        raise export.error(
            ("columns",),
            "`columns` must say in one way where the numbers are: under `value`; under `low`, "
            "`mode` and `high`; under `low`, `mode_low`, `mode_high` and `high`; or under a list "
            "of headings for one index, such as period: [Jan, Feb].",
        )
    numbers = {point: settings.columns[keys[point]][0] for point in form}
    labels: dict[str, list[str]] = {}
    for key, texts in settings.columns.items():
        if canonical(key) in form:
            continue
        index = index_name(key) if declared is None else index_named(key, declared)
        if index is None:
            hint = suggestion(key, [*(declared or ()), "value"])
            raise export.error(("columns", key), f"{export.name} has no index '{key}'. {hint}")
        if index in labels:
            raise export.error(("columns", key), f"two keys stand for '{index}'. Remove one.")
        labels[index] = texts
    times = [index for index in labels if is_time(index)]
    if settings.per and len(times) != 1:
        raise export.error(
            ("per",), "`per` needs one column of dates. Give its heading as `period` in `columns`."
        )
    return ColumnRoles(
        {index: texts[0] for index, texts in labels.items() if len(texts) == 1},
        numbers,
        next(((index, texts) for index, texts in labels.items() if len(texts) > 1), None),
        times[0] if settings.per else None,
    )
