//! What the system tests share, on top of `tests/common`.

pub mod browser;
pub mod cable;
pub mod engines;
pub mod fleet;
pub mod http;
pub mod mirror;
pub mod postgres;
mod process;
pub mod rebuilderd;
pub mod releases;
pub mod servers;
pub mod simulation;
mod workspace;

use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

pub use process::{Process, Reaper};
pub use rustix::process::Signal;
use serde_json::Value;
pub use workspace::{BASE_IMAGE, GIT_COMMIT};

pub use crate::common::*;

/// Where `scripts/test-tools` installs. The tests keep their download cache and image pins there too.
pub fn tools() -> PathBuf {
    let base = match std::env::var_os("XDG_CACHE_HOME") {
        Some(base) => PathBuf::from(base),
        None => std::env::home_dir().unwrap().join(".cache"),
    };
    let tools = base.join("samebits-tests");
    assert!(tools.join("venv").exists(), "run scripts/test-tools first");
    tools
}

/// A program of Debian sid, which sees only its own tree and the workspace.
pub fn in_sid(work: &Workspace, program: &str) -> std::process::Command {
    let mut command = work.command(repository("scripts/in-sid"));
    command.arg(program);
    command
}

/// The program of the last release, which `scripts/build-released` makes.
pub fn released_binary() -> PathBuf {
    let program = tools().join("bin/samebits-released");
    assert!(program.exists(), "run scripts/build-released first");
    program
}

/// A store that the test itself uses. `scripts/test` gives it the credentials of [`servers::S3`].
pub fn open_store(url: &str) -> samebits_store::Store {
    assert_eq!(
        std::env::var("AWS_EC2_METADATA_DISABLED").as_deref(),
        Ok("true"),
        "run this through scripts/test"
    );
    block_on(samebits_store::Store::open(url)).unwrap()
}

/// The text of a value that must be a string.
#[track_caller]
pub fn str(value: &Value) -> &str {
    value
        .as_str()
        .unwrap_or_else(|| panic!("{value} is not a string"))
}

/// Waits for something that must happen. The limit only turns a hang into a failure.
#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(
            start.elapsed() < Duration::from_secs(420),
            "gave up waiting until {what}"
        );
        std::thread::sleep(Duration::from_millis(250));
    }
}

/// Like [`eventually`], for a condition that yields no value.
#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(what, || holds().then_some(()));
}

/// Runs a future on the runtime that the tests' own servers use.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    RUNTIME.block_on(future)
}

static RUNTIME: LazyLock<tokio::runtime::Runtime> =
    LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());
