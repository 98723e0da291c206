//! Runs one step in a container: no network, no mounts from the host, and under every limit.

use std::{collections::BTreeMap, collections::HashMap, path::Path, path::PathBuf, time::Duration};

use std::sync::atomic::Ordering;

use anyhow::{Context, Result, anyhow};
use bollard::container::AttachContainerResults;
use bollard::exec::{CreateExecOptions, StartExecResults};
use bollard::models::{ContainerCreateBody, HostConfig, HostConfigLogConfig, ResourcesUlimits};
use bollard::query_parameters::{
    AttachContainerOptions, CommitContainerOptions, CreateContainerOptions, WaitContainerOptions,
};
use futures::{StreamExt, TryStreamExt};
use samebits_model::{Arch, Blame, Limits, Machine, Reason, Step};

use super::guard::{self, Guard};
use super::transfer::{self, VOLUMES};
use super::{Container, Engine, OWNER};
use crate::BuildLog;

/// What a package manager needs to install packages, with the kernel's number for each.
const INSTALLER_CAPABILITIES: [(&str, u32); 8] = [
    ("CHOWN", 0),
    ("DAC_OVERRIDE", 1),
    ("FOWNER", 3),
    ("FSETID", 4),
    ("SETFCAP", 31),
    ("SETGID", 6),
    ("SETUID", 7),
    ("SYS_CHROOT", 18),
];
const PATH: &str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
/// Engines set this for a container without an IPv6 network, which takes `::1` away too.
const IPV6_OFF: &str = "net.ipv6.conf.all.disable_ipv6";
/// How long an engine may take to start a step. The step's own time begins afterwards.
const START_PATIENCE: Duration = Duration::from_secs(600);
const ANSWER_PATIENCE: Duration = Duration::from_secs(60);
/// An engine that has not measured a step's disk once in this many tries does not enforce that limit.
const MOST_BLIND_CHECKS: u32 = 10;

/// Runs steps in one image.
pub struct Sandbox<'a> {
    engine: &'a Engine,
    image: &'a str,
    arch: Arch,
    limits: Limits,
    machine: Machine,
    as_installer: bool,
}

/// A container whose step succeeded.
pub struct Finished {
    container: Container,
    limits: Limits,
    /// The variables that the step ran with, the image's own included.
    pub environment: BTreeMap<String, String>,
}

impl<'a> Sandbox<'a> {
    /// `image` is an image ID.
    pub fn new(engine: &'a Engine, image: &'a str, arch: Arch) -> Self {
        Self {
            engine,
            image,
            arch,
            limits: Limits::default(),
            machine: Machine::default(),
            as_installer: false,
        }
    }

    /// Replaces the default limits.
    pub fn limits(self, limits: &Limits) -> Self {
        Self {
            limits: limits.clone(),
            ..self
        }
    }

    /// Replaces the default machine: `nobody` on `localhost`.
    pub fn machine(self, machine: &Machine) -> Self {
        Self {
            machine: machine.clone(),
            ..self
        }
    }

    /// Runs as root with a package manager's capabilities. Never for code of the package under test.
    pub fn installer(self) -> Self {
        Self {
            as_installer: true,
            ..self
        }
    }

    fn capabilities(&self) -> &'static [(&'static str, u32)] {
        if self.as_installer {
            &INSTALLER_CAPABILITIES
        } else {
            &[]
        }
    }

    fn guard(&self) -> Guard<'_> {
        let unless_root = |id| if self.as_installer { 0 } else { id };
        Guard {
            user: unless_root(self.machine.user_id()),
            group: unless_root(self.machine.group_id()),
            capabilities: self.capabilities().iter().map(|(_, bit)| 1u64 << bit).sum(),
            limits: &self.limits,
        }
    }

    fn configuration(&self, step: &Step) -> ContainerCreateBody {
        let Limits {
            memory, pids, disk, ..
        } = self.limits;
        let ulimit = |name: &str, value: u64| ResourcesUlimits {
            name: Some(name.to_owned()),
            soft: Some(value as i64),
            hard: Some(value as i64),
        };
        let capabilities = self.capabilities().iter();
        let host = HostConfig {
            cgroup_parent: self.engine.cgroup_parent.clone(),
            network_mode: Some("none".to_owned()),
            cap_drop: Some(vec!["ALL".to_owned()]),
            cap_add: Some(capabilities.map(|&(name, _)| name.to_owned()).collect()),
            security_opt: Some(vec!["no-new-privileges".to_owned()]),
            memory: Some(memory.0 as i64),
            memory_swap: Some(memory.0 as i64),
            pids_limit: Some(pids.into()),
            ulimits: Some(vec![ulimit("fsize", disk.0), ulimit("core", 0)]),
            // It counts as the build's memory, so that limit is met first.
            shm_size: Some(memory.0 as i64),
            sysctls: Some(HashMap::from([(IPV6_OFF.to_owned(), "0".to_owned())])),
            extra_hosts: Some(extra_hosts(&self.machine.hostname)),
            log_config: Some(HostConfigLogConfig {
                typ: Some("none".to_owned()),
                config: None,
            }),
            ..Default::default()
        };
        let mut variables = step.env.clone();
        // Podman keeps this in an image that it commits, where it would name the installer's host.
        if self.engine.is_podman {
            let hostname = self.machine.hostname.clone();
            variables.entry("HOSTNAME".to_owned()).or_insert(hostname);
        }
        let variables = variables
            .iter()
            .map(|(name, value)| format!("{name}={value}"));
        let guard = self.guard();
        ContainerCreateBody {
            image: Some(self.image.to_owned()),
            entrypoint: Some(guard.command(step)),
            cmd: Some(vec![]),
            env: Some(variables.collect()),
            user: Some(format!("{}:{}", guard.user, guard.group)),
            hostname: Some(self.machine.hostname.clone()),
            working_dir: Some("/".to_owned()),
            // Podman waits this long even when it removes a container by force.
            stop_timeout: Some(0),
            volumes: Some(VOLUMES.map(str::to_owned).into()),
            labels: Some(HashMap::from([(
                OWNER.to_owned(),
                self.engine.owner.clone(),
            )])),
            host_config: Some(host),
            ..Default::default()
        }
    }

    /// Runs the step to its end. An error blames the package if the step failed or met a limit, and else the fleet.
    pub async fn execute(&self, step: &Step, log: &BuildLog) -> Result<Finished, Blame> {
        let container = self.create(step).await?;
        transfer::upload(&container, step, &self.machine)
            .await
            .context("cannot copy inputs into the container")?;
        self.run_to_end(&container.id, step, log).await?;

        let inspected = self
            .engine
            .docker
            .inspect_container(&container.id, None)
            .await?;
        let state = inspected
            .state
            .filter(|state| state.running == Some(false))
            .context("lost track of the container")?;
        let status = state
            .exit_code
            .context("the container has no exit status")?;
        // Even a build that ends well may have lost a process to the limit, and so made something else.
        if state.oom_killed == Some(true) {
            return Err(Reason::OutOfMemory.blame(format!(
                "the build needs more than {} of memory",
                self.limits.memory
            )));
        }
        if status != 0 {
            return Err(self.blame(status, &log.tail()));
        }
        let mut environment = BTreeMap::from([("PATH".to_owned(), PATH.to_owned())]);
        for pair in inspected
            .config
            .and_then(|config| config.env)
            .unwrap_or_default()
        {
            if let Some((name, value)) = pair.split_once('=') {
                environment.insert(name.to_owned(), value.to_owned());
            }
        }
        Ok(Finished {
            container,
            limits: self.limits.clone(),
            environment,
        })
    }

    async fn create(&self, step: &Step) -> Result<Container> {
        let engine = self.engine.clone();
        let mut configuration = self.configuration(step);
        if let Some(host) = &mut configuration.host_config
            && !engine.has_ipv6.load(Ordering::Relaxed)
        {
            host.sysctls = None;
        }
        let mut options = CreateContainerOptions::default();
        if self.arch != engine.arch {
            options.platform = format!("linux/{}", self.arch.debian());
        }
        let create = self.engine.chores.spawn(async move {
            let docker = &engine.docker;
            let created = docker.create_container(Some(options), configuration).await;
            created.map(|created| Container {
                engine,
                id: created.id,
            })
        });
        let container = create.await?.context("cannot create a container")?;
        let docker = &self.engine.docker;
        let kept = docker.inspect_container(&container.id, None).await?;
        let kept = kept.host_config.unwrap_or_default();
        self.guard().check_settings(&kept)?;
        Ok(container)
    }

    /// Returns once the step has begun, with the container's streams and what it has printed so far.
    async fn start(&self, id: &str) -> Result<(AttachContainerResults, Vec<u8>)> {
        let docker = &self.engine.docker;
        let attach = AttachContainerOptions {
            stream: true,
            stdout: true,
            stderr: true,
            ..Default::default()
        };
        let start = async {
            let mut streams = docker.attach_container(id, Some(attach)).await?;
            docker.start_container(id, None).await?;
            let printed = guard::until_begun(&mut streams.output).await?;
            Ok((streams, printed))
        };
        let started = tokio::time::timeout(START_PATIENCE, start)
            .await
            .unwrap_or_else(|_| Err(anyhow!("nothing happened for {START_PATIENCE:?}")));
        if started
            .as_ref()
            .is_err_and(|error| error.to_string().contains("disable_ipv6"))
        {
            // The engine's kernel has no IPv6. The attempt is retried, and later containers do without.
            self.engine.has_ipv6.store(false, Ordering::Relaxed);
        }
        started
            .with_context(|| format!("the engine did not start a proper {} container", self.arch))
    }

    /// Starts the container, and copies its output to the log until it ends or meets a limit.
    async fn run_to_end(&self, id: &str, step: &Step, log: &BuildLog) -> Result<(), Blame> {
        let docker = &self.engine.docker;
        log.note(format_args!("running {}", step.command().join(" ")))?;
        let (streams, printed) = self.start(id).await?;
        let mut output = streams.output;
        log.output(&printed)?;
        let run = async {
            while let Some(chunk) = output.next().await {
                log.output(&chunk.context("lost the container's output")?.into_bytes())?;
            }
            // A failing exit arrives as an error here; the container's state tells the two apart.
            docker
                .wait_container(id, None::<WaitContainerOptions>)
                .next()
                .await;
            Ok(())
        };
        tokio::select! {
            ended = run => return ended,
            blame = self.watch_disk(id, step) => return Err(blame),
            () = tokio::time::sleep(self.limits.timeout) => {}
        }
        Err(self.blame_for_overrun(id).await)
    }

    /// The step may have ended in time, and only the engine has failed to say so.
    async fn blame_for_overrun(&self, id: &str) -> Blame {
        let asked = self.engine.docker.inspect_container(id, None);
        let answer = tokio::time::timeout(ANSWER_PATIENCE, asked).await;
        let state = answer
            .ok()
            .and_then(Result::ok)
            .and_then(|inspected| inspected.state);
        if state.is_some_and(|state| state.running == Some(true) && state.paused != Some(true)) {
            Reason::Timeout.blame(format!("still running after {:?}", self.limits.timeout))
        } else {
            Blame::fleet("the engine fell silent, or paused the container")
        }
    }

    fn blame(&self, status: i64, output: &str) -> Blame {
        const KILLED: i64 = 128 + 9;
        const FILE_TOO_LARGE: i64 = 128 + 25;
        if output.contains("No space left on device") {
            Blame::fleet("the engine's disk is full")
        } else if status == KILLED {
            Blame::fleet("the container was killed from outside")
        } else if status == FILE_TOO_LARGE || output.contains("File size limit exceeded") {
            self.disk_limit()
        } else {
            let last = output.trim_end().lines().last().unwrap_or_default();
            Reason::BuildError.blame(format!("exit status {status}: {last:.200}"))
        }
    }

    fn disk_limit(&self) -> Blame {
        Reason::DiskLimit.blame(format!(
            "the build needs more than {} of disk",
            self.limits.disk
        ))
    }

    /// Returns once the step's directories hold more than the limit. Engines have quotas on few file systems.
    async fn watch_disk(&self, id: &str, step: &Step) -> Blame {
        let places = ["du", "-sk", "/build", "/samebits/out", "/tmp", "/var/tmp"]
            .into_iter()
            .chain(step.writable.iter().map(String::as_str));
        let options = CreateExecOptions {
            cmd: Some(places.collect()),
            attach_stdout: Some(true),
            ..Default::default()
        };
        let mut pause = Duration::from_secs(2);
        let mut has_measured = false;
        let mut checks = 0;
        while has_measured || checks < MOST_BLIND_CHECKS {
            tokio::time::sleep(pause).await;
            let started = std::time::Instant::now();
            checks += 1;
            if let Some(bytes) = self.measure(id, options.clone()).await {
                if bytes > self.limits.disk.0 {
                    return self.disk_limit();
                }
                has_measured = true;
            }
            pause = (started.elapsed() * 20).clamp(Duration::from_secs(2), Duration::from_secs(60));
        }
        Blame::fleet(
            "the engine cannot run du in the container, so the limit on disk does not hold",
        )
    }

    /// The bytes that a `du -k` in the container counts, if it counts any directory.
    async fn measure(&self, id: &str, du: CreateExecOptions<&str>) -> Option<u64> {
        let docker = &self.engine.docker;
        let exec = docker.create_exec(id, du).await.ok()?;
        let StartExecResults::Attached { output, .. } =
            docker.start_exec(&exec.id, None).await.ok()?
        else {
            return None;
        };
        let chunks = output.map_ok(|chunk| chunk.to_string());
        let text: String = chunks.try_collect().await.ok()?;
        let kibibytes = text
            .lines()
            .filter_map(|line| line.split('\t').next()?.parse().ok())
            .reduce(u64::saturating_add)?;
        Some(kibibytes.saturating_mul(1024))
    }
}

/// A named host gets an address of its own, as on Debian, so that a reverse lookup gives its name back.
fn extra_hosts(hostname: &str) -> Vec<String> {
    if hostname == "localhost" {
        vec![]
    } else {
        vec![format!("{hostname}:127.0.1.1")]
    }
}

impl Finished {
    /// Copies the files of `/samebits/out` into `directory`, and returns them by name.
    pub async fn collect(&self, directory: &Path) -> Result<BTreeMap<String, PathBuf>, Blame> {
        transfer::download(&self.container, directory, self.limits.disk).await
    }

    /// Makes the container's files an image, and returns its ID.
    pub async fn commit(&self, name: &str) -> Result<String> {
        let (repo, tag) = name
            .split_once(':')
            .map(|(repo, tag)| (repo.to_owned(), tag.to_owned()))
            .unzip();
        let options = CommitContainerOptions {
            container: Some(self.container.id.clone()),
            repo,
            tag,
            ..Default::default()
        };
        let engine = &self.container.engine;
        let settings = bollard::models::ContainerConfig::default();
        let committed = engine.docker.commit_container(options, settings).await?;
        // Podman answers with bare digits.
        engine.id_of(&committed.id).await
    }
}
