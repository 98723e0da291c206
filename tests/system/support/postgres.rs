//! PostgreSQL and PgBouncer, each with private data and ports.

use super::http::free_port;
use super::servers::wait_for_port;
use super::{Process, Signal, Workspace, in_sid, wait_until};

const AS_POSTGRES: &str = "setpriv --reuid postgres --regid postgres --clear-groups";
const PROGRAMS: &str = "$(ls -d /usr/lib/postgresql/*/bin | tail -n 1)";

/// PostgreSQL with a linguistic collation, as in production: its order of texts is not that of their bytes.
pub struct Postgres {
    /// Of an empty database.
    pub url: String,
    /// On loopback.
    pub port: u16,
    server: Process,
}

impl Postgres {
    /// Starts one, and waits until it answers.
    pub fn new(work: &Workspace) -> Self {
        let port = free_port();
        let locale = "--encoding UTF8 --locale C.UTF-8 --locale-provider icu --icu-locale en-US";
        work.sh(&format!("install -d -o postgres pg; {AS_POSTGRES} {PROGRAMS}/initdb --no-sync --auth trust {locale} pg"));
        let postgres = Self {
            url: Self::url_at(port),
            port,
            server: Self::start(work, port),
        };
        assert_eq!(
            postgres.query(work, "SELECT 'a' < 'B'"),
            "t",
            "the collation is bytewise"
        );
        postgres
    }

    /// Its server, whose back ends end with it.
    pub fn process(&self) -> &Process {
        &self.server
    }

    /// The same database, through a cable or a pooler on a loopback port.
    pub fn url_at(port: u16) -> String {
        format!("postgres://postgres@127.0.0.1:{port}/postgres")
    }

    fn start(work: &Workspace, port: u16) -> Process {
        let script =
            format!("exec {AS_POSTGRES} {PROGRAMS}/postgres -D pg -h 127.0.0.1 -p {port} -k ''");
        let server = work.start("postgres", &mut work.script(&script));
        wait_until("PostgreSQL answers", || {
            work.succeeds(&format!("{PROGRAMS}/pg_isready -h 127.0.0.1 -p {port}"))
        });
        server
    }

    /// Ends it without a checkpoint, calls `meanwhile`, and starts it again.
    pub fn crash(&mut self, work: &Workspace, meanwhile: impl FnOnce()) {
        self.server.end_with(Signal::QUIT);
        meanwhile();
        self.server = Self::start(work, self.port);
    }

    /// Signals the server, and its back ends, which leave its process group.
    pub fn signal(&self, work: &Workspace, signal: Signal) {
        self.server.signal(signal);
        // A back end may end between the listing and the signal.
        let id = self.server.id();
        work.succeeds(&format!(
            "kill -{} $(cat /proc/{id}/task/{id}/children)",
            signal.as_raw()
        ));
    }

    /// Has it refuse or accept writes, as a primary does that is demoted or promoted.
    pub fn set_read_only(&self, work: &Workspace, is_read_only: bool) {
        self.query(
            work,
            &format!("ALTER SYSTEM SET default_transaction_read_only = {is_read_only}"),
        );
        self.query(work, "SELECT pg_reload_conf()");
    }

    /// The rows of an answer, one a line, with `|` between the columns.
    #[track_caller]
    pub fn query(&self, work: &Workspace, sql: &str) -> String {
        let output = super::exits(0, work.command("psql").args(["-Atc", sql, &self.url]));
        super::text(&output.stdout).trim().to_owned()
    }
}

impl Drop for Postgres {
    /// Its back ends leave the process group, so it is asked to end them.
    fn drop(&mut self) {
        self.server.end_with(Signal::QUIT);
    }
}

/// PgBouncer, from sid.
pub struct Pooler {
    /// Of the database behind it.
    pub url: String,
    _server: Process,
}

impl Pooler {
    /// Starts one that has its default settings, but for these lines.
    pub fn new(work: &Workspace, postgres: &Postgres, settings: &str) -> Self {
        let port = free_port();
        let configuration = format!(
            "[databases]\n* = host=127.0.0.1 port={} user=postgres\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nauth_type = any\nuser = nobody\n{settings}\n",
            postgres.port
        );
        work.write("pgbouncer.ini", configuration);
        let server = work.start("pgbouncer", in_sid(work, "pgbouncer").arg("pgbouncer.ini"));
        wait_for_port(port);
        Self {
            url: Postgres::url_at(port),
            _server: server,
        }
    }
}
