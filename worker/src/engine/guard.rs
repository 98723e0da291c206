//! Makes sure that a step runs only in a container that is as it was asked for, and knows whether it has begun.
//!
//! Engines drop what their kernel or their user cannot enforce, and say so at most in a warning.

use anyhow::{Context, Result, bail, ensure};
use bollard::{container::LogOutput, errors::Error, models::HostConfig};
use futures::{Stream, StreamExt};
use samebits_model::{Limits, Step};

use super::transfer::own_directories;

#[cfg(test)]
mod tests;

/// What `guard.sh` prints just before the step begins.
const BEGUN: u8 = 6;
/// The two output streams are not in step, so some of the step's errors may come first.
const MOST_EARLY_OUTPUT: usize = 16 << 20;

/// What a container must be like.
pub struct Guard<'a> {
    pub user: u32,
    pub group: u32,
    /// A bit for each capability, as the kernel numbers them.
    pub capabilities: u64,
    pub limits: &'a Limits,
}

impl Guard<'_> {
    /// The command that checks the container from inside, and then becomes the step's.
    pub fn command(&self, step: &Step) -> Vec<String> {
        let shell = ["/bin/sh", "-c", include_str!("guard.sh"), "guard"];
        let numbers = [
            self.user.into(),
            self.group.into(),
            self.capabilities,
            self.limits.memory.0,
            self.limits.pids.into(),
            self.limits.disk.0,
        ];
        let mut command = Vec::from(shell.map(str::to_owned));
        command.extend(numbers.map(|number: u64| number.to_string()));
        command.extend(own_directories(step).into_iter().map(str::to_owned));
        command.push("--".to_owned());
        command.extend(step.command());
        command
    }

    /// Checks the engine's own account of what a container may be unable to see.
    pub fn check_settings(&self, kept: &HostConfig) -> Result<()> {
        ensure!(
            kept.memory == Some(self.limits.memory.0 as i64),
            "the engine dropped the limit on memory"
        );
        ensure!(
            kept.pids_limit == Some(self.limits.pids.into()),
            "the engine dropped the limit on processes"
        );
        ensure!(
            kept.network_mode.as_deref() == Some("none"),
            "the engine gave the container a network"
        );
        Ok(())
    }
}

/// Reads a container's output until its step has begun, and returns what belongs in the log.
pub async fn until_begun(
    output: &mut (impl Stream<Item = Result<LogOutput, Error>> + Unpin),
) -> Result<Vec<u8>> {
    let mut printed = vec![];
    while printed.len() < MOST_EARLY_OUTPUT
        && let Some(chunk) = output.next().await
    {
        let chunk = chunk.context("lost the container's output")?;
        if let LogOutput::StdOut { message } = &chunk
            && let Some(at) = message.iter().position(|&byte| byte == BEGUN)
        {
            printed.extend(&message[..at]);
            printed.extend(&message[at + 1..]);
            return Ok(printed);
        }
        printed.extend(chunk.into_bytes());
    }
    match String::from_utf8_lossy(&printed).trim() {
        "" => bail!("the container ended without a word"),
        words if words.starts_with("exec ") => bail!("{words:.500}; is emulation set up?"),
        words => bail!("{words:.500}"),
    }
}
