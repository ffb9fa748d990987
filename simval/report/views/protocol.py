"""A protocol: its shells, its rows and its directions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.acquisition.shells import Shell
from simval.io.protocols.objects import protocol_as_columns
from simval.report.views.summary import Summary
from simval.report.views.view import Table, View
from simval.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADINGS = {
    "rows": "rows",
    "b": "b (s/mm²)",
    "G": "G (mT/m)",
    "big_delta": "Δ (ms)",
    "small_delta": "δ (ms)",
    "TE": "TE (ms)",
}


def shell_row(shell: Shell) -> dict[str, Any]:
    pulses = {
        name: math.nan if shell.is_b0 else getattr(shell, name) for name in ("G", "big_delta", "small_delta")
    }
    return {"rows": len(shell.rows), "b": shell.b, **pulses, "TE": shell.TE}


def shells_to_read(protocol: Protocol) -> list[dict[str, Any]]:
    """A row for each shell, under headings with units. What no shell gives is left out."""
    rows = [shell_row(shell) | {"b": round(shell.b)} for shell in protocol.shells]
    known = [key for key in _HEADINGS if not all(math.isnan(row[key]) for row in rows)]
    return [{_HEADINGS[key]: row[key] for key in known} for row in rows]


def size_of(protocol: Protocol) -> str:
    shells = counted(len(protocol.weighted_shells), "shell")
    return (
        f"{counted(len(protocol), 'measurement')}, {protocol.is_b0.sum():,} at b = 0 and the rest in {shells}"
    )


class ProtocolView(View[Protocol]):
    def summary(self) -> Summary:
        protocol = self.subject
        return Summary(f"Protocol {protocol.name}: {size_of(protocol)}", rows=shells_to_read(protocol))

    def tables(self) -> dict[str, Table]:
        return {
            "measurements": protocol_as_columns(self.subject),
            "shells": map(shell_row, self.subject.shells),
        }

    def figures(self) -> dict[str, Figure]:
        from simval.report.page.style import GREY, literal, panels, series

        protocol = self.subject
        with panels(1, 2, 8.0, 3.4, width_ratios=(3, 2)) as (figure, (order, sphere)):
            rows = np.flatnonzero(protocol.is_b0)
            order.plot(rows, protocol.b[rows], ".", color=GREY)
            for index, shell in enumerate(protocol.weighted_shells):
                style: dict[str, Any] = {"linestyle": "", "markersize": 3, **series(index)}
                order.plot(shell.rows, protocol.b[shell.rows], **style)
                x, y, z = protocol.directions[shell.rows].T
                # Lambert's projection keeps areas, so even directions look even.
                scale = np.where(z < 0, -1, 1) / np.sqrt(1 + np.abs(z))
                sphere.plot(x * scale, y * scale, **style)
            order.set(xlabel="measurement", ylabel=_HEADINGS["b"], title=literal(protocol.name))
            turn = np.linspace(0, 2 * np.pi, 200)
            sphere.plot(np.cos(turn), np.sin(turn), color=GREY, linewidth=0.8)
            sphere.set(aspect="equal", title="Directions, seen along z")
            sphere.set_axis_off()
        return {"shells": figure}
