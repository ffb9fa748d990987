"""The section that sets recovered parameters against their truth."""

import math
from collections.abc import Iterable, Mapping, Sequence

from simval.report.page.document import Page, Section, TableEntry, share, verdict
from simval.report.recovery.estimates_figure import estimates_figure
from simval.study.quantities import with_units
from simval.study.recovery.findings.places import named
from simval.study.result import Row, grouped
from simval.study.scoring import DIRECTION, LEAST_SCALE, Score
from simval.wording import capitalised, heading, number, percent, shown

MOST_PANELS = 6
_MOST_TABLE_ROWS = 1500
_FIRST_SHOWN = ("f_intra", "radius", "d_par", "kappa", "f_iso", "d_perp", "radius_effective", "t2")
_CONDITION_COLUMNS = {"substrate": "Tissue", "protocol": "Protocol", "snr": "SNR"}


def add_recovery_section(
    page: Page, scores: Sequence[Score], panels: Mapping[str, Sequence[Score]] | None = None
) -> Section:
    """The table has all the `scores`. `panels` holds those to draw by plain name, if not the usual ones."""
    section = page.section("Estimates against the truth")
    judged = [scored for scored in scores if scored.verdict]
    if not judged:
        section.text("No fitted parameter has a truth in these tissues.")
        _add_table(section, scores)
        return section
    if not panels:
        by_name = grouped(judged, lambda scored: scored.parameter)
        panels = {by_name[name][0].label: by_name[name] for name in parameters_to_draw(judged)}
    caption = "Points are means over the noise repeats, bars one standard deviation, and dashes the truth."
    if len({scored.case[:3] for scored in judged}) > 1:
        caption += " There is a point for each condition."
    section.figure("recovery", estimates_figure(panels), caption)
    _add_table(section.fold("Every estimate"), [s for s in scores if s.verdict or s.is_of_tissue])
    _add_rules(section.fold("How a verdict is reached, and what counts as the truth"), judged)
    return section


def _add_rules(section: Section, judged: Sequence[Score]) -> None:
    bias, rmse, cases = judged[0].tolerance
    widened = f", widened to hold in all {cases} conditions at once" if cases > 1 else ""
    section.text(
        f"The tolerance is {percent(bias)} of the truth for the bias, and {percent(rmse)} for the RMSE. For "
        f"a fraction below {LEAST_SCALE}, or a truth of 0, those are shares of {LEAST_SCALE}. The fibre "
        f"direction is judged by its RMSE alone, against {number(shown(rmse * LEAST_SCALE, 'rad'), 2)}°. The "
        f"bias and the RMSE each have a 95% interval{widened}."
    )
    section.bullets(
        [
            "Biased: the bias's whole interval lies beyond its tolerance.",
            "Imprecise: it is not biased, but the RMSE's whole interval lies beyond its tolerance.",
            "Recovered: both intervals lie within their tolerances.",
            "Undecided: anything else. More repeats or walkers may decide it.",
        ]
    )
    meanings = grouped((s for s in judged if s.held_to), lambda s: (s.label, s.parameter, s.held_to))
    rows = [
        [capitalised(label), name, held_to, named(scored.case.model for scored in members)]
        for (label, name, held_to), members in sorted(meanings.items())
    ]
    if rows:
        section.table(["Quantity", "Name in the files", "Its true value is", "In the models"], rows)


def verdict_text(scored: Score) -> str:
    """The verdict, which never stands without its remark."""
    word = scored.verdict or ("no truth" if scored.n else "no fit")
    return f"{word} ({scored.remark})" if scored.remark else word


def verdict_entry(scored: Score) -> TableEntry:
    """The same as a table entry."""
    return verdict(scored.verdict, scored.remark) if scored.verdict else TableEntry(verdict_text(scored))


def varying(rows: Sequence[Row]) -> dict[str, str]:
    """Those of the columns that name a condition in which the rows differ, each with its heading."""
    return {key: title for key, title in _CONDITION_COLUMNS.items() if len({row[key] for row in rows}) > 1}


def condition_entries(names: Row, keys: Iterable[str]) -> list[object]:
    """A condition's entries in those columns."""
    return [with_units(names[key]) if isinstance(names[key], str) else names[key] for key in keys]


def _add_table(section: Section, scores: Sequence[Score]) -> None:
    keys = varying([scored.case._asdict() for scored in scores])
    caption = (
        "Under each bias is its 95% interval. Coverage is how often a fit's own 95% interval held the truth."
    )
    if any(math.isfinite(scored.weighted_truth) for scored in scores):
        caption += " A T2-weighted truth counts each compartment by the signal that it has left at the echo."
    if len(scores) > _MOST_TABLE_ROWS:
        caption += f" These are the first {_MOST_TABLE_ROWS:,} estimates; the recovery table has all."
    rows = (
        [*condition_entries(scored.row(*keys), keys), *_entries(scored)]
        for scored in scores[:_MOST_TABLE_ROWS]
    )
    columns = ["Model", "Quantity", "Truth", "Mean", "Bias", "SD", "RMSE", "Coverage", "Verdict"]
    section.table([*keys.values(), *columns], rows, caption)


def _entries(scored: Score) -> list[object]:
    truth, weighted, mean, sd, rmse, bias, reach = (
        shown(value, scored.unit)
        for value in (
            *(scored.truth, scored.weighted_truth, scored.mean, scored.sd, scored.rmse),
            *(scored.bias, scored.bias_high - scored.bias),
        )
    )
    if not scored.verdict or scored.parameter == DIRECTION.name:
        of_bias = TableEntry(number(None), math.nan)
    elif truth:
        of_bias = TableEntry(
            percent(bias / truth, True), bias / truth, detail=f"± {percent(reach / abs(truth))}"
        )
    else:
        of_bias = TableEntry(number(bias, 2), bias, detail=f"± {number(reach, 2)}")
    weighting = f"T2-weighted {number(weighted)}" if math.isfinite(weighted) else ""
    return [
        *(
            scored.case.model,
            heading(scored.label, scored.unit),
            TableEntry(number(truth), truth, detail=weighting),
        ),
        *(mean, of_bias, round(sd, 12), rmse),
        *(share(scored.coverage), verdict_entry(scored)),
    ]


def parameters_to_draw(scores: Sequence[Score]) -> list[str]:
    """The usual ones first, then other fitted ones; or, if there are none of either, whatever there is."""
    names = [scored.parameter for scored in scores]
    preferred = [name for name in _FIRST_SHOWN if name in names]
    preferred += [scored.parameter for scored in scores if scored.is_of_tissue]
    return list(dict.fromkeys(preferred or names))[:MOST_PANELS]
