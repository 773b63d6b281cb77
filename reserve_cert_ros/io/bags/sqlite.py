"""One sqlite3 file, opened so that nothing is written to it or beside it."""

import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags.storage import Channel, Contents, Stored

MAGIC = b"SQLite format 3\0"
_JOURNALS = ("-wal", "-journal")


def read_sqlite(path: Path, label: str, scratch: Path) -> Contents:
    """List a file's channels. `label` names it in messages; `scratch` may take a copy."""
    uri = _uri(path.resolve(), scratch)
    with _connect(uri, label) as database:
        channels = _channels(database, label)
        totals = database.execute(
            "SELECT topic_id, count(*), CAST(min(timestamp) AS INTEGER),"
            " CAST(max(timestamp) AS INTEGER) FROM messages GROUP BY topic_id"
        ).fetchall()
    if any(None in row for row in totals):
        raise InputError(f"{label}: damaged: a message has no topic or no time")
    contents = Contents("sqlite3", list(channels.values()))
    for number, count, _, _ in totals:
        if number in channels:
            channels[number].count = count
        else:
            contents.warnings.append(f"{label}: {count} messages have no topic and are left out")
    if totals:
        start, end = min(row[2] for row in totals), max(row[3] for row in totals)
        contents.blocks.append(_SqliteBlock(uri, label, channels, start, end))
    return contents


@dataclass(slots=True)
class _SqliteBlock:
    """The whole file; sqlite streams it."""

    uri: str
    label: str
    channels: dict[int, Channel]
    start: int
    end: int

    def read(self, topics: Collection[str]) -> Iterator[Stored]:
        wanted = [number for number, channel in self.channels.items() if channel.topic in topics]
        with _connect(self.uri, self.label) as database:
            rows = database.execute(
                "SELECT CAST(timestamp AS INTEGER), topic_id, CAST(data AS BLOB) FROM messages"
                f" WHERE topic_id IN ({','.join('?' * len(wanted))}) ORDER BY timestamp, id",
                wanted,
            )
            for stamp, number, data in rows:
                if stamp is None or number not in self.channels:
                    raise InputError(f"{self.label}: damaged: a message has no topic or no time")
                yield stamp, self.channels[number], data or b""


def _uri(path: Path, scratch: Path) -> str:
    """Even a read-only connection makes files beside a WAL database; an immutable one does not.

    It also ignores the journal, where a killed recorder's last messages are, so such a file is
    recovered in a copy.
    """
    journals = [path.with_name(path.name + ending) for ending in _JOURNALS]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    if not journals:
        return f"{path.as_uri()}?immutable=1"
    folder = Path(tempfile.mkdtemp(dir=scratch))
    for file in (path, *journals):
        shutil.copyfile(file, folder / file.name)
    return (folder / path.name).as_uri()


@contextmanager
def _connect(uri: str, label: str) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            database.execute("PRAGMA trusted_schema = OFF")
            yield database
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise InputError(f"{label}: damaged or cut off: {error}") from error


def _channels(database: sqlite3.Connection, label: str) -> dict[int, Channel]:
    # Tables only: a view of the same name would be a query of the file's own choosing.
    listing = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
    tables = {name for (name,) in listing}
    if not tables >= {"topics", "messages"}:
        raise InputError(f"{label}: an sqlite3 database, but not a rosbag2")
    definitions: dict[str, str] = {}
    if "message_definitions" in tables:
        definitions.update(
            database.execute(
                "SELECT topic_type, CAST(encoded_message_definition AS TEXT)"
                " FROM message_definitions WHERE encoding IN ('ros2msg', 'ros2idl')"
            )
        )
    cursor = database.execute("SELECT * FROM topics")
    names = [column[0] for column in cursor.description]
    channels = {}
    for values in cursor:
        row = dict(zip(names, values, strict=True))
        # The oldest bags have no QoS column.
        topic, kind, serialization, qos = (
            str(row.get(name) or "")
            for name in ("name", "type", "serialization_format", "offered_qos_profiles")
        )
        channels[row.get("id", 0)] = Channel(
            topic, kind, serialization, qos, definitions.get(kind) or ""
        )
    return channels
