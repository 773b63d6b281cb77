"""The rows that give a cycle, with empty cells filled from earlier rows and every gap counted.

A logger of several topics writes a row for each message, and leaves the other topics' cells empty.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from operator import itemgetter

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.cells import CellReader
from reserve_cert_ros.io.tables.clock import TIME_NAMES, Clock
from reserve_cert_ros.io.tables.reader import Row, Table

HOLD = 250_000_000  # ns for which a value stands in for an empty cell
_NO_CYCLE = ("no cycle", "")


class CycleRows:
    """One pass over a table. With no clock the rows are unrelated: none is filled or left out."""

    def __init__(
        self,
        table: Table,
        cells: CellReader,
        clock: Clock | None,
        *,
        leading: Collection[str],
        needed: Collection[str],
        once: Collection[str] = (),
    ) -> None:
        """A row gives a cycle if it has a `leading` value and all `needed` ones can be had.

        The values named in `once` serve a single cycle, as a position or the force of one step.
        """
        self._table, self._cells, self._clock = table, cells, clock
        self._leading, self._needed, self._once = leading, needed, once
        self._columns = {n: c for n, c in table.header.used.items() if n not in TIME_NAMES}
        self._last: dict[str, tuple[int, str]] = {}
        self._stamp: int | None = None
        self._count = 0
        self._gaps: Counter[tuple[str, str]] = Counter()
        self._first_lines: dict[tuple[str, str], int] = {}

    def __iter__(self) -> Iterator[tuple[Row, int | None]]:
        """Yield each cycle's row and stamp."""
        indices = [column.index for column in self._table.header.used.values()]
        used, clock = itemgetter(indices[0], *indices), self._clock
        whole = None  # the row before, if it had no gap
        for row in self._table.rows():
            if all(used(row[1])):
                self._stamp, whole = clock.stamp(row) if clock else None, row
            else:
                if whole:
                    self._remember(whole)
                    self._use_up()
                whole = None
                if not self._fill(row):
                    self._note(_NO_CYCLE, row)
                    continue
            self._count += 1
            yield row, self._stamp
        if not self._count:
            raise InputError(f"{self._table.path}: no row has all of {', '.join(self._needed)}")

    def warn(self, effects: Mapping[str, str]) -> None:
        """After the pass, warn of the gaps. `effects` says what a name's absence leads to."""
        table, total = self._table, self._count
        rows = f"all {total:,} rows" if total > 1 else "the 1 row"
        for name, effect in effects.items():
            if name not in table.header.used:
                table.warn(f"no {name} column, so in {rows} {effect}{table.header.advice([name])}")
        for (kind, name), count in self._gaps.items():
            among = total + count if (kind, name) == _NO_CYCLE else total
            where = f"{count:,} of {among:,} rows (first at line {self._first_lines[kind, name]})"
            if kind == "held":
                table.warn(f"{name} is empty in {where}, where its last value is used")
            elif kind == "lost" and name in effects:
                table.warn(f"no {name} in {where}, so there {effects[name]}")
            elif not name:
                table.warn(f"{where} lack one of {', '.join(self._needed)}, and give no cycle")

    def _fill(self, row: Row) -> bool:
        """Fill the row's gaps in place, and return whether it gives a cycle."""
        cells = row[1]
        empty = {name: c for name, c in self._columns.items() if not cells[c.index].strip()}
        leads = any(name not in empty for name in self._leading)
        if self._clock and (leads or cells[self._clock.column.index].strip()):
            self._stamp = self._clock.stamp(row)
        self._remember(row)
        recent = {
            name: text
            for name, (stamp, text) in self._last.items()
            if name in empty and 0 <= (self._stamp or 0) - stamp <= HOLD
        }
        if self._clock and not (leads and all(n in recent for n in self._needed if n in empty)):
            for name in self._columns.keys() - empty:  # so that a fault is named at its own line
                self._cells.numbers(row, self._columns[name])
            return False
        for name, column in empty.items():
            cells[column.index] = recent.get(name, "")
            self._note(("held" if name in recent else "lost", name), row)
        self._use_up()
        return True

    def _remember(self, row: Row) -> None:
        for name, column in self._columns.items():
            if self._stamp is not None and (text := row[1][column.index].strip()):
                self._last[name] = self._stamp, text

    def _use_up(self) -> None:
        for name in self._once:
            self._last.pop(name, None)

    def _note(self, gap: tuple[str, str], row: Row) -> None:
        self._gaps[gap] += 1
        self._first_lines.setdefault(gap, row[0])
