"""A table's headers and units, and which of them hold the quantities that a reader wants."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.columns import Column, column_at, listed, spelt_as, split_unit
from reserve_cert_ros.io.tables.names import EASILY_MISSED, Patterns, known_as, suggested

_SUGGESTIONS = 3


@dataclass(frozen=True)
class Wanted:
    """The quantities that a reader looks for."""

    names: Sequence[str]
    patterns: Patterns
    chosen: Mapping[str, str] | None = None  # by the user; None is a command with no `--column`
    prefix: str = ""  # of the names in `--column`, for a path

    def check(self) -> None:
        """Refuse a choice for a name that this reader does not have."""
        for name, header in (self.chosen or {}).items():
            if name not in self.names:
                names = ", ".join(self.prefix + known for known in self.names)
                swapped = f"did you mean {header}={name}?"
                advice = swapped if header in self.names else f"the names are {names}"
                raise InputError(f"--column {self.prefix}{name}: unknown name; {advice}")

    def is_chosen(self, *names: str) -> bool:
        """Return whether the user gave a header for any of the names."""
        return any(name in (self.chosen or {}) for name in names)

    def spelt(self, headers: Sequence[str], name: str) -> list[int]:
        """Return the headers that spell the name, or the user's choice for it."""
        header = (self.chosen or {}).get(name, name)
        return spelt_as(headers, header) or spelt_as(headers, split_unit(header)[0])

    def customary(self, headers: Sequence[str], name: str) -> list[int]:
        """Return the headers that other programs use for the name."""
        patterns = () if self.is_chosen(name) else self.patterns.get(name, ())
        return known_as(headers, patterns, measured=not self.prefix)

    def among(self, headers: Sequence[str]) -> set[str]:
        """Return the names that some header may hold."""
        return {n for n in self.names if self.spelt(headers, n) or self.customary(headers, n)}


@dataclass
class Header:
    """Hands out columns, and remembers those that it took by custom and not by name."""

    place: str  # the file and the line
    headers: Sequence[str]
    units: Sequence[str]  # from a row of units; may be shorter
    wanted: Wanted
    used: dict[str, Column] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)

    def has(self, *names: str) -> bool:
        """Return whether each name has a column, or should have one by the user's word."""
        return all(self.wanted.is_chosen(name) or self._indices(name) for name in names)

    def optional(self, *names: str) -> dict[str, Column]:
        """Return the columns of those names that have one."""
        return self.required(*(name for name in names if self.has(name)))

    def required(self, *names: str) -> dict[str, Column]:
        """Return each name's column, or say what is missing."""
        for name in names:
            if indices := self._indices(name):
                self.used[name] = self._column(name, indices)
        if missing := [name for name in names if name not in self.used]:
            raise self._missing(missing)
        return {name: self.used[name] for name in names}

    def advice(self, names: Collection[str]) -> str:
        """Return the end of a message: the flags that would find the names."""
        if self.wanted.chosen is None:
            return ""
        taken = {column.header for column in self.used.values()}
        free = [h for h in self.headers if h not in taken and not self.wanted.among([h]) - {*names}]
        flags, hints = [], []
        for name in names:
            flag = f"--column {self.wanted.prefix}{name}="
            flags.append(f"{flag}HEADER")
            likely = suggested(free, name)[:_SUGGESTIONS]
            hints += [" or ".join(flag + shlex.quote(h[:200]) for h in likely)] if likely else []
        hint = f" (perhaps {', '.join(hints)})" if hints else ""
        return f"; if the file has it under another header, add {' '.join(flags)}{hint}"

    def overlooked(self) -> list[str]:
        """Return a warning for each unused header that looks like an optional quantity."""
        taken = {column.header for column in self.used.values()}
        free, notes = [header for header in self.headers if header not in taken], []
        for names, pattern in EASILY_MISSED.items():
            missing = [n for n in names if n in self.wanted.names and n not in self.used]
            if missing and (found := known_as(free, [pattern], measured=False)):
                notes.append(
                    f"no {' or '.join(missing)} column, and every row is read without "
                    f"{listed([free[i] for i in found])}{self.advice(missing)}"
                )
        return notes

    def _indices(self, name: str) -> list[int]:
        if spelt := self.wanted.spelt(self.headers, name):
            return spelt
        found = self.wanted.customary(self.headers, name)
        if len(found) != 1:
            return []
        others = (other for other in self.wanted.names if other != name)
        return [] if any(found[0] in self.wanted.spelt(self.headers, o) for o in others) else found

    def _column(self, name: str, indices: Sequence[int]) -> Column:
        if len(indices) > 1:
            rivals = " and ".join(f"{index + 1} ({self.headers[index]!r})" for index in indices)
            raise InputError(f"{self.place}: columns {rivals} could each be {name}; rename one")
        (index,) = indices
        if not self.wanted.spelt(self.headers, name) and name not in self.used:
            self.guessed.append(name)
        choice = (self.wanted.chosen or {}).get(name, "")
        units = [*self.units[index : index + 1], split_unit(choice)[1]]
        return column_at(index, self.headers[index], name, units, self.place)

    def _missing(self, missing: Sequence[str]) -> InputError:
        names = ", ".join(repr((self.wanted.chosen or {}).get(name, name)) for name in missing)
        if not self.headers:
            return InputError(f"{self.place}: no header above the rows; it must name {names}")
        return InputError(
            f"{self.place}: no column {names}; the headers are {listed(self.headers)}"
            + self.advice(missing)
        )
