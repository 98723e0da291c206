//! The `samebits` command. It parses arguments and prints; the work happens in the other crates.

mod client;
mod commands;
mod options;
mod output;
mod toolchains;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use commands::{
    campaign, check, compare, coordinator, gate, image, keys, man, note, rebuild, source_check,
    status, trust, verify, worker,
};
use output::Exit;

/// Prove that published binaries come from their source.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 identical, equivalent, verified or allowed; 1 different, unverified or rejected; 2 could not tell."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Write log lines as JSON
    #[arg(long, global = true, env = "SAMEBITS_JSON_LOGS")]
    json_logs: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Rebuild packages, compare them with the published ones, and publish signed results
    Rebuild(Box<rebuild::Args>),
    /// Look up what you install in rebuilders' published trees
    Check(check::Args),
    /// Pin rebuilders' keys for `check`
    Trust(trust::Args),
    /// Compare two files and explain what differs
    Compare(compare::CompareArgs),
    /// Check that a source archive holds nothing but what follows from a git commit
    SourceCheck(Box<source_check::Args>),
    /// Write the stabilized form of a file
    Stabilize(compare::StabilizeArgs),
    /// Decide whether an artifact's evidence allows its promotion
    Gate(gate::Args),
    /// Audit a published tree: its result files, lookups, bundles and log
    Verify(verify::Args),
    /// Make, import, rotate and enroll keys
    Keys(keys::Args),
    /// Bootstrap, pull, list and prune builder images
    Image(image::Args),
    /// Run campaigns, hand out jobs, publish, and serve the dashboard
    Coordinator(Box<coordinator::Args>),
    /// Take jobs from a broker and rebuild them
    Worker(Box<worker::Args>),
    /// Check campaign files, start runs, and steer jobs
    Campaign(campaign::Args),
    /// Show a coordinator's suites, queues and workers, or one package's attempts and trials
    Status(status::Args),
    /// Write, list and remove the notes on packages that a coordinator's dashboard shows
    Note(note::Args),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Write a manual page for each command into a directory
    Man(man::Args),
}

fn run(command: Command) -> anyhow::Result<Exit> {
    let runtime = || tokio::runtime::Runtime::new();
    match command {
        Command::Compare(args) => compare::compare(args),
        Command::Stabilize(args) => compare::stabilize(args),
        Command::Rebuild(args) => runtime()?.block_on(rebuild::run(*args)),
        Command::SourceCheck(args) => runtime()?.block_on(source_check::run(*args)),
        Command::Check(args) => runtime()?.block_on(check::run(args)),
        Command::Trust(args) => runtime()?.block_on(trust::run(args)),
        Command::Gate(args) => runtime()?.block_on(gate::run(args)),
        Command::Verify(args) => runtime()?.block_on(verify::run(args)),
        Command::Keys(args) => runtime()?.block_on(keys::run(args)),
        Command::Image(args) => runtime()?.block_on(image::run(args)),
        Command::Coordinator(args) => runtime()?.block_on(coordinator::run(*args)),
        Command::Worker(args) => runtime()?.block_on(worker::run(*args)),
        Command::Campaign(args) => runtime()?.block_on(campaign::run(args)),
        Command::Status(args) => runtime()?.block_on(status::run(args)),
        Command::Note(args) => runtime()?.block_on(note::run(args)),
        Command::Man(args) => man::run(args, Cli::command()),
        Command::Completions { shell } => {
            let mut script = vec![];
            clap_complete::generate(shell, &mut Cli::command(), "samebits", &mut script);
            output::say(String::from_utf8(script)?);
            Ok(Exit::Yes)
        }
    }
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    output::start_logging(
        cli.json_logs,
        matches!(cli.command, Command::Coordinator(_) | Command::Worker(_)),
    );
    let exit = run(cli.command).unwrap_or_else(|error| {
        output::complain(&error);
        Exit::CouldNotTell
    });
    ExitCode::from(exit as u8)
}
