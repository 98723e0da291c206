use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use globset::Glob;
use samebits_check::inventory::{Format, installed};
use samebits_check::pins::load_apart;
use samebits_check::{Answer, Dependency, Panel, Standing, Terms};
use samebits_evidence::statement::time;
use samebits_evidence::trust::TrustFile;
use samebits_model::Address;
use samebits_model::text::redact_urls;
use serde_json::json;

use super::trust::pins;
use crate::options::{StateDirectory, address, duration};
use crate::output::{Exit, complain, say, say_json};

#[derive(clap::Args)]
#[command(
    after_help = "Exit status: 0 all are verified; 1 some are not; 2 an input or a tree that was needed could not be used."
)]
pub struct Args {
    /// A requirements file (*.txt, *.in), uv.lock, poetry.lock, pylock.toml, Cargo.lock or package-lock.json; any other file is an artifact
    #[arg(value_name = "INPUT", required_unless_present_any = ["artifact", "installed", "stdin"])]
    inputs: Vec<PathBuf>,
    /// An artifact, whatever its name
    #[arg(long, value_name = "FILE")]
    artifact: Vec<PathBuf>,
    /// The packages that dpkg, pacman or rpm has installed
    #[arg(long)]
    installed: bool,
    /// The root directory of the system that --installed looks at
    #[arg(long, default_value = "/", requires = "installed", value_name = "DIR")]
    root: PathBuf,
    /// Read the paths of artifacts from standard input, one a line, as apt gives them to a hook
    #[arg(long)]
    stdin: bool,
    /// A published tree: a folder, s3:// or http(s):// URL; one for each rebuilder [default: the pinned ones]
    #[arg(long, value_parser = address, value_name = "TREE")]
    from: Vec<Address>,
    /// A trust file; one for each rebuilder [default: the pinned ones]
    #[arg(long, value_name = "FILE")]
    trust: Vec<PathBuf>,
    /// Demand at least this many rebuilders
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..), value_name = "N")]
    threshold: u16,
    /// Refuse a tree whose lookups were signed longer ago than this
    #[arg(long, value_parser = duration, value_name = "TIME")]
    max_age: Option<Duration>,
    /// Refuse a file that is only equivalent to its rebuild
    #[arg(long)]
    require_identical: bool,
    /// Fetch each whole bundle, and apply all of the gate's rules to it
    #[arg(long)]
    gate: bool,
    /// Let packages or files whose name matches this glob pass unverified
    #[arg(
        long,
        env = "SAMEBITS_EXCEPT",
        value_delimiter = ' ',
        value_name = "GLOB"
    )]
    except: Vec<Glob>,
    /// Print a line of JSON for each package, and one for the summary
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    state: StateDirectory,
}

impl Args {
    /// One that several inputs list alike is there once.
    fn dependencies(&self) -> Result<Vec<Dependency>> {
        let mut dependencies = vec![];
        for path in &self.inputs {
            match Format::of(path) {
                Some(format) => dependencies.extend(format.read(path)?),
                None => dependencies.push(Dependency::of_artifact(path)?),
            }
        }
        let mut artifacts = self.artifact.clone();
        if self.stdin {
            let text =
                std::io::read_to_string(std::io::stdin()).context("cannot read standard input")?;
            artifacts.extend(
                text.lines()
                    .filter(|line| !line.is_empty())
                    .map(PathBuf::from),
            );
        }
        for path in &artifacts {
            dependencies.push(Dependency::of_artifact(path)?);
        }
        if self.installed {
            dependencies.extend(installed(&self.root)?);
        }
        let mut seen = HashSet::new();
        dependencies.retain(|dependency| seen.insert(dependency.clone()));
        Ok(dependencies)
    }

    async fn panel(&self) -> Result<Panel> {
        let mut trees = self.from.clone();
        let mut pinned = vec![];
        if trees.is_empty() || self.trust.is_empty() {
            pinned = pins(&self.state)?.list()?;
        }
        if trees.is_empty() {
            trees = pinned.iter().map(|pin| pin.tree()).collect();
            anyhow::ensure!(
                !trees.is_empty(),
                "no tree is pinned; pass --from, or run `samebits trust add URL`"
            );
        }
        let mut trust = if self.trust.is_empty() {
            let merged = pinned
                .into_iter()
                .map(|pin| pin.trust)
                .reduce(TrustFile::merge);
            merged
                .context("no rebuilder is trusted; pass --trust, or run `samebits trust add URL`")?
        } else {
            load_apart(&self.trust)?
        };
        trust.policy.threshold = trust.policy.threshold.max(self.threshold.into());
        trust.policy.require_identical |= self.require_identical;
        let mut terms = Terms::new(trust);
        terms.max_age = self.max_age;
        terms.gate = self.gate;
        terms.memory = self.state.memory();
        Panel::open(&trees, terms).await
    }

    fn show_summary(&self, answers: &[Answer], panel: &Panel) -> Result<()> {
        let count = |standing: Standing| {
            answers
                .iter()
                .filter(|answer| answer.status == standing)
                .count()
        };
        if self.json {
            let counts: BTreeMap<_, _> = Standing::ALL
                .iter()
                .map(|&standing| (standing.as_str(), count(standing)))
                .collect();
            let trees: Vec<_> = panel
                .roots()
                .map(|root| json!({"builder": root.builder, "signed": time(root.signed_ms)}))
                .collect();
            let troubles: Vec<_> = panel
                .troubles()
                .iter()
                .map(|error| redact_urls(&format!("{error:#}")))
                .collect();
            return say_json(&json!({"summary": counts, "trees": trees, "troubles": troubles}));
        }
        let mut line = format!(
            "{} of {} verified",
            count(Standing::Verified),
            answers.len() - count(Standing::Local)
        );
        for standing in [Standing::Different, Standing::Unknown, Standing::Excepted] {
            if count(standing) > 0 {
                line += &format!(", {} {standing}", count(standing));
            }
        }
        if let Some(oldest) = panel.roots().map(|root| root.signed_ms).min() {
            line += &format!(", as of {}", time(oldest));
        }
        say(line);
        Ok(())
    }
}

pub async fn run(args: Args) -> Result<Exit> {
    let dependencies = args.dependencies()?;
    // apt runs its hooks for a removal too.
    if dependencies.is_empty() {
        return Ok(Exit::Yes);
    }
    let mut panel = args.panel().await?;
    let mut answers = panel.answer(&dependencies).await;
    let exceptions: Vec<_> = args.except.iter().map(Glob::compile_matcher).collect();
    for (answer, dependency) in answers.iter_mut().zip(&dependencies) {
        if answer.fails() && exceptions.iter().any(|glob| glob.is_match(&answer.name)) {
            *answer = Answer::new(dependency, Standing::Excepted);
        }
        if args.json {
            say_json(answer)?;
        } else {
            say(answer);
        }
    }
    args.show_summary(&answers, &panel)?;
    panel.troubles().iter().for_each(complain);
    Ok(if !answers.iter().any(Answer::fails) {
        Exit::Yes
    } else if panel.troubles().is_empty() {
        Exit::No
    } else {
        Exit::CouldNotTell
    })
}
