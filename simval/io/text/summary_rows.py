"""Finds the rows that sum up a table, such as Mean, SD and N, so that they are not taken for data."""

import re
from collections import Counter
from itertools import groupby

from simval.io.text.fields import Line, is_missing, is_number

_SURE = (
    r"(?:grand |sub-?)?totals?|sums?|means?|averages?|avg|mittelwert|durchschnitt|summe|gesamt|moyenne|somme"
    r"|promedio|suma|totale|gemiddelde|totaal|standard ?(?:deviation|error|abweichung|fehler)"
    r"|st(?:d\.? ?|\.? ?)dev(?:iation)?|(?:geometric|harmonic|quadratic) (?:mean|sd factor)"
    r"|coeff(?:icient|\.)? of var(?:iation)?|(?:lower|upper) \d\d ?% ?ci|confidence (?:level|interval)"
    r"|(?:\d\d?(?:\.\d)? ?(?:%|st|nd|rd|th) ?|lower |upper )(?:percentile|quartile)|(?:1st|3rd) qu"
    r"|sample variance|stichprobenvarianz|variationskoeffizient|spannweite"
)
# These also name groups: SD rats, the median nerve, N for normal.
_DOUBTFUL = (
    r"m[eé]di?an[ae]?|m[eé]dia|mode|s\.?d|std|std\.? ?err(?:or)?|stabw|[eé]cart[- ]type|s\.?e\.?m?"
    r"|n|count|number|anzahl|min(?:imum)?|max(?:imum)?|range|iqr|q[13]|(?:25|50|75) ?%|(?:95 ?% ?)?ci"
    r"|var(?:iance)?|cv|skewness|kurtosis|summary|statistics|mw|modus|varianz|schiefe|wölbung"
)
_WORD = rf"(?:{_SURE}|{_DOUBTFUL})"
_LABEL = re.compile(
    rf"{_WORD}\.?(?:\s*[:=(\[±].*|[ _](?:of |\+/?-|all\b|diam|radi|size|signal|value|[-+]?\d).*)?", re.I
)
_LONGER_LABEL = re.compile(rf"(?:{_SURE}|sd|sem)[ _].*|.*[ _](?:{_SURE}|sd|sem):?", re.I)
_ANY_WORD = re.compile(rf"(?<![^\W_]){_WORD}(?![^\W_])", re.I)
_SURE_WORD = re.compile(rf"(?<![^\W_])(?:{_SURE})(?![^\W_])", re.I)
_FIELDS_TO_SEARCH = 12


def summary_rows(rows: list[Line]) -> list[Line]:
    """The rows whose label names a statistic, unless that label is used as a group's name is."""
    labels = _labels(rows)
    if not labels:
        return []
    others = [row for index, row in enumerate(rows) if index not in labels and _holds_a_number(row)]
    # Names such as "genu mean" on most rows are the names of the data.
    if not others or sum(not _LABEL.fullmatch(text) for _, text in labels.values()) > len(others):
        return []
    sample = others[:: 1 + len(others) // 200]
    named = Counter(
        column
        for row in sample
        for column, field in enumerate(row.fields[:_FIELDS_TO_SEARCH])
        if not (is_number(field) or is_missing(field))
    )
    uses = Counter(labels.values())
    found = []
    for _, numbered in groupby(enumerate(labels), key=lambda pair: pair[1] - pair[0]):
        run = [index for _, index in numbered]
        is_last = rows[run[-1]].number > others[-1].number
        in_run = Counter(labels[index] for index in run)
        is_block = len(in_run) > 2 or any(
            n == 1 and _SURE_WORD.search(text) for (_, text), n in in_run.items()
        )
        for index in run:
            column, text = label = labels[index]
            among_numbers = 2 * named[column] < len(sample)
            is_statistic = (is_block and in_run[label] == 1) or (is_last and uses[label] == 1)
            # A label with no number beside it is a heading, or else belongs to the number below it.
            has_value = _holds_a_number(rows[index]) or re.search(r"[:=\s]\s*[-+]?\d", text)
            if (among_numbers or is_statistic) and (has_value or is_last):
                found.append(rows[index])
    return found


def _labels(rows: list[Line]) -> dict[int, tuple[int, str]]:
    """The column and text of each row's label, where it may name a statistic."""
    is_label: dict[str, bool] = {}
    labels = {}
    for index, row in enumerate(rows):
        for column, field in enumerate(row.fields[:_FIELDS_TO_SEARCH]):
            if not field or (field[-1].isdigit() and not field[0].isalpha()):
                continue
            if field not in is_label:
                short = len(field) < 80 and _ANY_WORD.search(field)
                is_label[field] = bool(short and (_LABEL.fullmatch(field) or _LONGER_LABEL.fullmatch(field)))
            if is_label[field]:
                labels[index] = column, field.casefold()
                break
    return labels


def _holds_a_number(row: Line) -> bool:
    return any(map(is_number, row.fields))
