"""The parts of a report that set models side by side."""

import math
from collections.abc import Sequence

from simval.report.page.document import Page, Section, TableEntry
from simval.report.validation.card import PANELS_CAPTION
from simval.report.validation.entries import interval_entry, verdict_entry
from simval.report.validation.figures import truth_figure
from simval.study.result import grouped
from simval.study.validation.card.league import League
from simval.study.validation.cards import Cards
from simval.study.validation.findings import property_label
from simval.wording import amount, capitalised, heading, number, percent

_ANSWERS = {True: "yes", False: "no", None: "undecided"}
# The leagues that stand open, and whose winners are drawn.
_MOST_OPEN = 6

Leagues = dict[str, list[tuple[Cards, League]]]


def add_leagues(page: Page, all_cards: Sequence[Cards]) -> None:
    """The winners, and then a table for each property."""
    by_property = _by_property(all_cards)
    if not by_property:
        return
    rows = (
        [capitalised(property_label(name)), *(_winner(dict(pairs).get(cards)) for cards in all_cards)]
        for name, pairs in by_property.items()
    )
    columns = ["Property", *(f"Best on {cards.protocol}" for cards in all_cards)]
    page.opening.grid(
        columns, rows, "The model with the lowest RMS error for each property, and its verdict."
    )
    for place, (name, pairs) in enumerate(by_property.items()):
        _add_table(page.section(capitalised(property_label(name)), folded=place >= _MOST_OPEN), pairs)
    if any(league.chosen for cards in all_cards for league in cards.leagues):
        _add_bic(page.section("Does BIC choose the most accurate model?"), all_cards)
    section = page.section("The best models against the truth")
    for cards in all_cards:
        if best := [league.entries[0] for league in cards.leagues[:_MOST_OPEN]]:
            titles = [f"{entry.estimate.model}: {entry.estimate.label}" for entry in best]
            figure = truth_figure(best, titles, cards)
            caption = PANELS_CAPTION if cards is all_cards[0] else "As above."
            section.figure(f"best-{cards.protocol}", figure, f"On {cards.protocol}. {caption}")


def add_rivals(page: Page, cards: Cards) -> None:
    """For the report of one model, which others were fitted beside."""
    section = page.section("Against the other models")
    if any(league.chosen for league in cards.leagues):
        _add_bic(section, [cards])
    for name, pairs in _by_property([cards]).items():
        if len(pairs[0][1].entries) > 1:
            _add_table(section.fold(f"{capitalised(property_label(name))}: every model"), pairs)


def _by_property(all_cards: Sequence[Cards]) -> Leagues:
    pairs = ((cards, league) for cards in all_cards for league in cards.leagues)
    return grouped(pairs, lambda pair: pair[1].property)


def _winner(league: League | None) -> TableEntry | None:
    if not league:
        return None
    best = league.entries[0]
    rmse = amount(best.agreement.rmse.value, best.estimate.unit, 2)
    return verdict_entry(best, f"{best.estimate.model}, RMSE {rmse}")


def _add_table(section: Section, pairs: Sequence[tuple[Cards, League]]) -> None:
    """A row for each model, in the order of its mean place."""
    unit = pairs[0][1].entries[0].estimate.unit
    places = [
        {
            (entry.estimate.model, entry.estimate.parameter): place
            for place, entry in enumerate(league.entries)
        }
        for _, league in pairs
    ]
    keys = dict.fromkeys(key for each in places for key in each)
    models = [model for model, _ in keys]
    columns, rows = ["Model"], []
    for cards, _ in pairs:
        on = f" on {cards.protocol}" * (len(pairs) > 1)
        columns += [heading(f"RMSE{on}", unit), f"Verdict{on}"]
    for key in sorted(keys, key=lambda key: sum(each.get(key, len(each)) for each in places)):
        row: list[object] = [key[0] if models.count(key[0]) == 1 else f"{key[0]} ({key[1]})"]
        for (_, league), place in zip(pairs, places, strict=True):
            row += _standing(league, place[key]) if key in place else [None, None]
        rows.append(row)
    section.grid(columns, rows, "★ marks the lowest RMSE, and those not shown to be higher.")


def _standing(league: League, place: int) -> list[TableEntry]:
    entry = league.entries[place]
    found, rmse = entry.agreement, interval_entry(entry.agreement.rmse)
    star = "★ " * (place == 0 or entry.estimate.model in league.tied)
    line = (
        f"slope {number(found.slope.value, 2)}, R² {found.r2.value:.2f}, bias {number(found.bias.value, 2)}"
    )
    detail = line if math.isfinite(found.slope.value) else ""
    return [TableEntry(star + rmse.text, rmse.value, detail=rmse.detail), verdict_entry(entry, detail)]


def _add_bic(section: Section, all_cards: Sequence[Cards]) -> None:
    rows = []
    for cards, league in (pair for pairs in _by_property(all_cards).values() for pair in pairs):
        if (chosen := league.chosen) and (best := league.most_accurate):
            on = f", on {cards.protocol}" * (len(all_cards) > 1)
            rows.append(
                [
                    heading(property_label(league.property), chosen.estimate.unit) + on,
                    TableEntry(
                        chosen.estimate.model, detail=f"first in {percent(league.chosen_share)} of tissues"
                    ),
                    interval_entry(chosen.agreement.rmse),
                    best.estimate.model,
                    interval_entry(best.agreement.rmse),
                    _ANSWERS[league.bic_is_right],
                    interval_entry(league.rmse_by_bic),
                ]
            )
    columns = ["Property", "BIC's choice", "Its RMSE", "Most accurate", "Its RMSE", "BIC is right"]
    caption = (
        "Among the fitted models that estimate each property. The last column takes, in each tissue, the "
        "estimate of the model that BIC puts first there."
    )
    section.table([*columns, "RMSE, choosing by tissue"], rows, caption)
