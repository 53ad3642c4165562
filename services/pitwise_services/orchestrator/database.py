"""Our own tables, on SQLite or PostgreSQL, and their migrations. DBOS keeps its tables beside them."""

import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from pitwise_core.errors import InputError, ServiceError
from pitwise_core.hosting.settings import Settings

# Entry n takes a store from version n to n + 1. Append only: stores in the field have run the others.
# Messages are stored as protobuf JSON, and times as seconds since 1970.
MIGRATIONS = [
    [
        """CREATE TABLE pitwise_jobs (
            id TEXT PRIMARY KEY, request_id TEXT UNIQUE, priority INTEGER NOT NULL, spec TEXT NOT NULL,
            state TEXT NOT NULL, attempt INTEGER NOT NULL, cancelled INTEGER NOT NULL, embedded_in TEXT,
            outcome TEXT NOT NULL, created DOUBLE PRECISION NOT NULL, ended DOUBLE PRECISION)""",
        "CREATE INDEX pitwise_jobs_by_age ON pitwise_jobs (created, id)",
        "CREATE INDEX pitwise_jobs_by_state ON pitwise_jobs (state)",
        """CREATE TABLE pitwise_holds (
            job_id TEXT NOT NULL, sha256 TEXT NOT NULL, PRIMARY KEY (job_id, sha256))""",
        "CREATE INDEX pitwise_holds_by_artifact ON pitwise_holds (sha256)",
        """CREATE TABLE pitwise_steps (
            key TEXT PRIMARY KEY, response TEXT NOT NULL, created DOUBLE PRECISION NOT NULL)""",
        """CREATE TABLE pitwise_replicas (
            id TEXT PRIMARY KEY, pod TEXT NOT NULL, embedded INTEGER NOT NULL,
            seen DOUBLE PRECISION NOT NULL)""",
    ],
    ["CREATE TABLE pitwise_identity (one INTEGER PRIMARY KEY, id TEXT NOT NULL)"],
]
_MIGRATION_LOCK = 0x70697477


class Database:
    def __init__(self, settings: Settings) -> None:
        self.url = _url(settings)
        self._is_sqlite = self.url.startswith("sqlite")
        self._engine = sa.create_engine(
            self.url,
            pool_pre_ping=not self._is_sqlite,
            pool_size=10,
            hide_parameters=True,
            connect_args={"timeout": 30} if self._is_sqlite else {"connect_timeout": 5},
        )
        # A lone statement needs no BEGIN and COMMIT, which would double its round trips.
        self._direct = self._engine.execution_options(isolation_level="AUTOCOMMIT")
        self._migrate()
        self.id = self._identity()

    def execute(self, statement: str, /, **values: Any) -> int:
        """The number of rows changed."""
        with self._connection(self._direct) as connection:
            return connection.execute(sa.text(statement), values).rowcount

    def rows(self, query: str, /, **values: Any) -> list[Any]:
        with self._connection(self._direct) as connection:
            return list(connection.execute(sa.text(query), values))

    def transaction(self) -> AbstractContextManager[sa.Connection]:
        return self._connection(self._engine)

    @contextmanager
    def _connection(self, engine: sa.Engine) -> Iterator[sa.Connection]:
        try:
            with engine.begin() as connection:
                yield connection
        except (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            reason = (
                "STORE_FULL" if "disk is full" in cause or "No space" in cause else "DATABASE_UNAVAILABLE"
            )
            raise ServiceError(f"the job database failed: {cause}", reason) from error

    def close(self) -> None:
        self._engine.dispose()

    def _identity(self) -> str:
        """Kept in the database, so that it outlasts a restore under another URL."""
        name = f"{'sqlite' if self._is_sqlite else 'postgresql'}-{secrets.token_hex(8)}"
        self.execute("INSERT INTO pitwise_identity VALUES (1, :id) ON CONFLICT DO NOTHING", id=name)
        return str(self.rows("SELECT id FROM pitwise_identity")[0].id)

    def _migrate(self) -> None:
        with self.transaction() as connection:
            run = connection.exec_driver_sql
            if self._is_sqlite:
                with suppress(sa.exc.OperationalError):  # Another process is making the same switch.
                    run("PRAGMA journal_mode=WAL")
                run("BEGIN IMMEDIATE")
            else:
                run(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
            run("CREATE TABLE IF NOT EXISTS pitwise_versions (version INTEGER PRIMARY KEY)")
            found = run("SELECT max(version) FROM pitwise_versions").scalar() or 0
            if found > len(MIGRATIONS):
                raise ServiceError(
                    f"the job database has format {found}, and this version reads up to {len(MIGRATIONS)}\n"
                    "  Upgrade Pitwise. Nothing was changed.",
                    "STORE_TOO_NEW",
                )
            for version, statements in enumerate(MIGRATIONS[found:], found + 1):
                for statement in statements:
                    run(statement)
                run(f"INSERT INTO pitwise_versions VALUES ({version})")


def _url(settings: Settings) -> str:
    if not settings.database_url:
        home = Path(settings.home).absolute()
        try:
            home.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"PITWISE_HOME: cannot create {home}: {error.strerror}", "BAD_SETTING") from None
        return sa.URL.create("sqlite", database=str(home / "jobs.sqlite")).render_as_string()
    scheme, _, rest = settings.database_url.partition("://")
    if scheme not in ("postgres", "postgresql"):
        raise InputError("PITWISE_DATABASE_URL must start with postgresql://", "BAD_SETTING")
    return f"postgresql+psycopg://{rest}"
