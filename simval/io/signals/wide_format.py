"""Tables in wide format: a column, or a row, for each region or subject."""

from simval.io.text.table import Table

# Put before the heading of a voxel, such as "b", that would be taken for a column of the protocol.
NOT_THE_PROTOCOLS = "column "


def wide_labels(
    table: Table, columns: list[int], shape: tuple[int, ...], measurements: int
) -> tuple[str, ...]:
    """The voxels' headings, or the text beside their rows; none if those only count them.

    The signals have this `shape`: they are the table's `columns`, less any first row or column of counts.
    """
    rows, width = shape
    if rows == measurements:
        # A lone heading is as likely to name the quantity as the region.
        headed = columns[-width:] if table.names and width > 1 else []
        labels = [table.names[column].removeprefix(NOT_THE_PROTOCOLS).strip() for column in headed]
    else:
        worded = sorted({column for _, column in table.texts} - set(columns))
        beside = zip(*(table.text_column(column)[-rows:] for column in worded), strict=True)
        labels = [" ".join(words).strip() for words in beside]
    counts = ([str(start + place) for place in range(len(labels))] for start in (0, 1))
    return tuple(labels) if any(labels) and labels not in counts else ()
