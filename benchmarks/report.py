"""A benchmark's result."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        table = "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)
        return "\n\n".join(filter(None, (f"### {self.title}", table, self.note))) + "\n"


def _cell(value: object) -> str:
    return f"{round(value, 6):.3g}" if isinstance(value, float) and abs(value) < 1000 else str(value)
