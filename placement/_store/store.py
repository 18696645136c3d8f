"""The Store, which reads and writes the daemon's durable state, and the types that it uses.

Any thread may read. Only one writes: the applier's, or that of an offline hand-back.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Engine, Executable, RowMapping, Table, bindparam, func, select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from placement._store.tables import DECISIONS, FACTS, METADATA, WORKLOADS

_PRUNED_AT_ONCE = 2000  # bounded, since placements wait while decisions are deleted
_KEY = {table: table.primary_key.columns[0].name for table in METADATA.sorted_tables}
_DELETE = {table: table.delete().where(table.c[k] == bindparam("key")) for table, k in _KEY.items()}
# Built once, since every renewal of a workload reads its decision.
_DECISION = DECISIONS.select().where(DECISIONS.c.id == bindparam("id"))


class StoreError(Exception):
    """The state cannot be read or written now. A write that raises this may have been kept."""


class Changes:
    """Writes that become durable together or not at all."""

    def __init__(self) -> None:
        self.rows: dict[Table, dict[Any, Mapping[str, Any] | None]] = defaultdict(dict)

    def put(self, table: Table, row: Mapping[str, Any]) -> None:
        self.rows[table][row[_KEY[table]]] = row

    def delete(self, table: Table, key: str | int) -> None:
        self.rows[table][key] = None

    def set_fact(self, name: str, value: str | None) -> None:
        self.rows[FACTS][name] = None if value is None else {"name": name, "value": value}


class Lease:
    """The right to write and to act on the hall. This base class, for SQLite, always holds it."""

    @property
    def holds(self) -> bool:
        return True

    @property
    def is_lost(self) -> bool:
        """Whether another daemon may have led since, so that the state in memory is out of date."""
        return False

    @property
    def term(self) -> int | None:
        """A number that rises with each takeover. None if the lease is lost, or is not shared."""
        return None

    def acquire(self) -> bool:
        """Try to take the lease without waiting. Return whether this daemon holds it."""
        return True

    def fence(self, connection: Connection) -> None:
        """Raise `StoreError` unless this transaction may commit."""


class Store:
    def __init__(self, engine: Engine, lease: Lease) -> None:
        self._engine = engine
        self.lease = lease
        self.is_shared = engine.dialect.name != "sqlite"
        self._upserts = {table: _upsert(table, engine.dialect.name) for table in _KEY}

    def write(self, changes: Changes) -> None:
        """Commit `changes` in one transaction. Raises `StoreError`, also if the lease is lost."""
        with self._transaction() as connection:
            for table, rows in changes.rows.items():
                if gone := [{"key": key} for key, row in rows.items() if not row]:
                    connection.execute(_DELETE[table], gone)
                if kept := [row for row in rows.values() if row]:
                    connection.execute(self._upserts[table], kept)
            self.lease.fence(connection)

    def rows(self, table: Table) -> Sequence[RowMapping]:
        return self._read(table.select())

    def fact(self, name: str) -> str | None:
        rows = self._read(FACTS.select().where(FACTS.c.name == name))
        return rows[0]["value"] if rows else None

    def last_decision_id(self) -> int:
        return self._read(select(func.max(DECISIONS.c.id).label("id")))[0]["id"] or 0

    def decision(self, decision_id: int) -> RowMapping | None:
        return next(iter(self._read(_DECISION, id=decision_id)), None)

    def decision_in_force(self, name: str) -> RowMapping | None:
        """Return the row of the workload's current decision, with the workload's `node` added."""
        query = select(DECISIONS, WORKLOADS.c.node).where(
            WORKLOADS.c.name == name, DECISIONS.c.id == WORKLOADS.c.decision_id
        )
        return next(iter(self._read(query)), None)

    def decisions(
        self, workload: str | None, after: int | None, limit: int
    ) -> Sequence[RowMapping]:
        """Return a page of decisions, newest first, with ids below `after`."""
        query = select(DECISIONS.c.id, DECISIONS.c.document)
        if workload is not None:
            query = query.where(DECISIONS.c.workload == workload)
        if after is not None:
            query = query.where(DECISIONS.c.id < after)
        return self._read(query.order_by(DECISIONS.c.id.desc()).limit(limit))

    def workloads(
        self, node: str | None, waiting: bool | None, after: str, limit: int, search: str = ""
    ) -> Sequence[RowMapping]:
        query = WORKLOADS.select().where(WORKLOADS.c.name > after)
        if search:
            query = query.where(
                WORKLOADS.c.name.icontains(search, autoescape=True)
                | WORKLOADS.c.node.icontains(search, autoescape=True)
            )
        if node is not None:
            query = query.where(WORKLOADS.c.node == node)
        if waiting is not None:
            query = query.where(WORKLOADS.c.node.is_(None) == waiting)
        return self._read(query.order_by(WORKLOADS.c.name).limit(limit))

    def outdated_decisions(self, before_s: float, keep: int) -> list[int]:
        """Return some ids of decisions made before `before_s`, or not among the newest `keep`.

        Decisions in force are left out. So is the newest, since the next id is counted from it.
        """
        newest = self.last_decision_id()
        ids = DECISIONS.c.id
        query = select(ids).where(
            ids < newest,
            (ids <= newest - keep) | (DECISIONS.c.decided_s < before_s),
            ids.not_in(select(WORKLOADS.c.decision_id)),
        )
        return [row["id"] for row in self._read(query.order_by(ids).limit(_PRUNED_AT_ONCE))]

    def _read(self, query: Executable, **values: object) -> Sequence[RowMapping]:
        with self._transaction() as connection:
            return connection.execute(query, values).mappings().all()

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                yield connection
        except (DBAPIError, PoolTimeoutError) as error:
            raise StoreError(" ".join(str(getattr(error, "orig", error)).split())) from None


def _upsert(table: Table, dialect: str) -> Executable:
    if dialect == "sqlite":
        return table.insert().prefix_with("OR REPLACE")
    from sqlalchemy.dialects.postgresql import insert

    new = insert(table)
    return new.on_conflict_do_update(index_elements=[_KEY[table]], set_=dict(new.excluded.items()))
