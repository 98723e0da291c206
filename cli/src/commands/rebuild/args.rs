use std::{path::PathBuf, time::Duration};

use anyhow::Result;
use samebits_coordinator::CampaignConfig;
use samebits_ecosystems::{CheckedOverride, CommandSettings, PackageSpec, registry};
use samebits_evidence::bundle::Form;
use samebits_model::{Arch, ByteSize, Limits};

use crate::options::{Building, Comparing, Publishing, Search, State, duration};
use crate::toolchains::Toolchains;

fn spec_forms() -> String {
    let forms: Vec<_> = registry::all()
        .iter()
        .flat_map(|ecosystem| ecosystem.spec_forms())
        .copied()
        .collect();
    format!(
        "The packages to rebuild: {}, or a package URL",
        forms.join(", ")
    )
}

#[derive(clap::Args)]
pub struct Args {
    #[arg(required_unless_present = "lists", value_name = "SPEC", help = spec_forms())]
    pub specs: Vec<PackageSpec>,
    /// Also rebuild the packages of this requirements file or lock file, and hold its hashes against the results
    #[arg(long = "requirements", short = 'r', value_name = "FILE")]
    pub lists: Vec<PathBuf>,
    /// The published tree; results are added to those already there
    #[arg(long, default_value = "samebits-out", value_name = "DIR")]
    pub out: PathBuf,
    /// Print a line of JSON for each artifact
    #[arg(long)]
    pub json: bool,
    /// x86_64 or aarch64 [default: the engine's]
    #[arg(long, value_name = "ARCH")]
    pub target: Option<Arch>,
    /// Builds to run at once
    #[arg(long, short, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..), value_name = "N")]
    pub jobs: u16,
    /// Do not fetch the next package's inputs while others build
    #[arg(long)]
    pub no_fetch_ahead: bool,
    /// Then build again while varying time, path, locale and more, and say which of them change which members
    #[arg(long)]
    diagnose: bool,
    /// List packages that match this glob as blocked, without building them
    #[arg(long, value_name = "GLOB")]
    block: Vec<String>,
    /// Further statements for each bundle: in-toto-provenance, luci-cipd
    #[arg(long, value_delimiter = ',', value_name = "FORM")]
    extra_attestations: Vec<Form>,
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    comparing: Comparing,
    #[command(flatten)]
    pub building: Building,
    #[command(flatten)]
    pub search: Search,
    #[command(flatten)]
    pub publishing: Publishing,
    #[command(flatten)]
    pub state: State,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sources")]
struct Sources {
    /// The origin's name in result files [default: the ecosystem's]
    #[arg(long, value_name = "NAME")]
    origin: Option<String>,
    /// Where Debian's, Fedora's, Arch's or OpenWrt's files are published [default for Debian: the machine's apt]
    #[arg(long, value_name = "URL")]
    mirror: Option<String>,
    /// The OpenPGP keys, or OpenWrt's usign keys, that sign the mirror [default for Debian: the archive keyring]
    #[arg(long, value_name = "FILE")]
    keyring: Option<PathBuf>,
    #[command(flatten)]
    toolchains: Toolchains,
    /// PyPI: build from the release's commit, and check its sdist against that [default: sdist]
    #[arg(long, value_parser = ["sdist", "git"], value_name = "SOURCE")]
    from: Option<String>,
    /// PyPI: build the wheels with this platform tag in this pinned image
    #[arg(long, value_name = "TAG=IMAGE")]
    platform_image: Vec<String>,
    /// PyPI, crates and npm: a TOML file of [[overrides]] for single packages, each with its reason
    #[arg(long, value_name = "FILE")]
    overrides: Vec<PathBuf>,
    /// Debian: the root of a buildinfo pool
    #[arg(long, value_name = "URL")]
    buildinfo: Option<String>,
    /// Debian: the root of a snapshot service. Arch: the root of the package archive
    #[arg(long, value_name = "URL")]
    snapshot: Option<String>,
    /// Debian: the metasnap API
    #[arg(long, value_name = "URL")]
    metasnap: Option<String>,
    /// Arch: the address under which the packages' git repositories lie
    #[arg(long, value_name = "URL")]
    packaging: Option<String>,
    /// Try only the recorded environment variables, not LC_ALL=C and TZ=UTC first
    #[arg(long)]
    replay_environment: bool,
    /// Use Debian's or Arch's own public services for every address that is not given
    #[arg(long)]
    public_services: bool,
}

impl Sources {
    fn settings(&self) -> Result<CommandSettings> {
        let mut settings = self.toolchains.settings()?;
        settings.origin = self.origin.clone();
        settings.mirror = self.mirror.clone();
        settings.keyring = self.keyring.clone();
        settings.from = self.from.clone();
        settings.platform_images = self.platform_image.clone();
        settings.buildinfo = self.buildinfo.clone();
        settings.snapshot = self.snapshot.clone();
        settings.metasnap = self.metasnap.clone();
        settings.packaging = self.packaging.clone();
        settings.replay_environment = self.replay_environment;
        settings.public_services = self.public_services;
        for path in &self.overrides {
            settings.overrides.extend(CheckedOverride::load(path)?);
        }
        Ok(settings)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits of each build")]
struct LimitArgs {
    #[arg(long, default_value_t = Limits::default().memory, value_name = "SIZE")]
    memory: ByteSize,
    #[arg(long, default_value_t = Limits::default().pids, value_name = "N")]
    pids: u32,
    #[arg(long, default_value_t = Limits::default().disk, value_name = "SIZE")]
    disk: ByteSize,
    #[arg(long, default_value = "4h", value_parser = duration, value_name = "TIME")]
    timeout: Duration,
    #[arg(long, default_value_t = Limits::default().log, value_name = "SIZE")]
    log_limit: ByteSize,
}

impl Args {
    /// The one-off campaign that a SPEC runs in.
    pub fn campaign(&self, spec: &PackageSpec, target: Arch) -> Result<CampaignConfig> {
        let mut campaign = CampaignConfig::default();
        campaign.name = format!("rebuild-{}", spec.ecosystem.name());
        let settings = self.sources.settings()?;
        settings.check_use(&self.specs)?;
        campaign.origin = settings.origin_for(spec, &self.specs)?;
        campaign.origin.check_name()?;
        campaign.targets = vec![target];
        campaign.block = self.block.clone();
        campaign.diagnose = self.diagnose;
        campaign.escalate = false;
        campaign.second_opinion = false;
        campaign.retries = 1;
        campaign.backoff = Duration::from_secs(1);
        campaign.extra_attestations = self.extra_attestations.clone();
        let LimitArgs {
            memory,
            pids,
            disk,
            timeout,
            log_limit: log,
        } = self.limits;
        campaign.limits = Limits {
            memory,
            pids,
            disk,
            timeout,
            log,
        };
        campaign.limits.check()?;
        campaign.compare = self.comparing.comparison()?;
        Ok(campaign)
    }
}
