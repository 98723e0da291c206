//! A build root with a suite's current packages.

use std::{fs, path::Path, time::Duration};

use anyhow::Context as _;
use samebits_fetch::Fetcher;
use samebits_model::{Arch, BaseImage, Blame, Environment, Input, Layer, Material, Step};

use super::Settings;
use super::archive::{Archive, Mirror};
use super::deb::Deb;
use super::resolver::{ARCHIVE_NUMBER, NumberedIndex, Solution, reachable_packages};
use crate::listing::MAIN;
use crate::{Address, Probe, Session};

const RESOLVE: &str = include_str!("resolve.sh");

/// An environment to build in, and the packages that are installed into it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BuildRoot {
    /// The base image, and the layers that install the packages.
    pub environment: Environment,
    /// The packages, as provenance names them.
    pub materials: Vec<Material>,
}

/// The image that mmdebstrap makes of a suite. By default, the mirror is that of the machine's apt, and the keyring is
/// Debian's.
pub async fn base_image(
    fetcher: &Fetcher,
    suite: &str,
    mirror: Option<&str>,
    keyring: Option<&Path>,
) -> anyhow::Result<BaseImage> {
    if let Some(url) = mirror {
        Address::try_from(url.to_owned())?;
    }
    let mirror = Mirror {
        url: mirror,
        keyring,
    };
    let archive = Archive::with_fetcher(fetcher, Duration::ZERO, mirror, suite, &[MAIN]).await?;
    Ok(archive.bootstrap())
}

/// The origin's base image, plus the packages from its build mirror that satisfy `relations`: lines such as
/// `Build-Depends: python3-venv`.
///
/// Relations that cannot be met are [`Blame::unavailable`].
pub async fn with_packages(
    session: &Session<'_>,
    probe: &dyn Probe,
    arch: Arch,
    relations: &str,
) -> Result<BuildRoot, Blame> {
    let settings = Settings::of(session)?;
    let archive = Archive::new(session, settings.mirror(), settings.suite(), &[MAIN]).await?;
    let base = settings.base_image(&archive);
    with_packages_from(session, probe, arch, base, &[archive], relations).await
}

/// The origin's `image` as it is, if one is set that has these commands.
pub async fn image_with(
    session: &Session<'_>,
    probe: &dyn Probe,
    arch: Arch,
    commands: &[&str],
) -> Result<Option<BuildRoot>, Blame> {
    let Some(base) = Settings::of(session)?.pinned_image() else {
        return Ok(None);
    };
    let environment = Environment {
        arch,
        base,
        layers: vec![],
    };
    let step = Step::new("lacking.sh", include_str!("lacking.sh"), commands, vec![]);
    let lacking = probe.probe(&environment, &step).await;
    let lacking =
        lacking.map_err(|blame| Blame::fleet(format!("cannot look into the image: {blame}")))?;
    Ok(lacking.is_empty().then_some(BuildRoot {
        environment,
        materials: vec![],
    }))
}

/// [`with_packages`], for a given base image and archives.
pub async fn with_packages_from(
    session: &Session<'_>,
    probe: &dyn Probe,
    arch: Arch,
    base: BaseImage,
    archives: &[Archive<'_>],
    relations: &str,
) -> Result<BuildRoot, Blame> {
    let mut indexes = vec![];
    for (archive, from) in archives.iter().enumerate() {
        for index in from.binary_indexes(arch).await? {
            indexes.push(NumberedIndex { archive, index });
        }
    }
    let reachable = reachable_packages(session, indexes, relations).await?;
    let mut environment = Environment {
        arch,
        base,
        layers: vec![],
    };
    let answer = ask_apt(session, probe, &environment, &reachable, relations).await?;
    let listed = fs::read_to_string(&reachable.path)?;
    let solution = Solution::parse(&answer, &listed)?;

    let mut debs_by_archive = vec![vec![]; archives.len()];
    for stanza in &solution.install {
        let number: usize = stanza.require(ARCHIVE_NUMBER)?.parse()?;
        debs_by_archive[number].push(Deb::of(stanza)?);
    }
    let toolchain = solution.toolchain();
    let mut shared = vec![];
    let mut own = vec![];
    let mut materials = vec![];
    for (archive, debs) in archives.iter().zip(&debs_by_archive) {
        let files = archive.debs(debs, arch).await;
        for (deb, file) in debs.iter().zip(files.context("build dependencies")?) {
            materials.push(deb.material()?);
            if toolchain.contains(deb.name.as_str()) {
                shared.push(file);
            } else {
                own.push(file);
            }
        }
    }
    if !shared.is_empty() {
        environment.layers.push(install(shared, &[]));
    }
    if !own.is_empty() || !solution.remove.is_empty() {
        environment.layers.push(install(own, &solution.remove));
    }
    Ok(BuildRoot {
        environment,
        materials,
    })
}

/// What the base image's own apt would do to satisfy `relations` from the index `reachable`.
async fn ask_apt(
    session: &Session<'_>,
    probe: &dyn Probe,
    environment: &Environment,
    reachable: &Input,
    relations: &str,
) -> Result<String, Blame> {
    let request = format!("Format: 1.0\nSource: request\nVersion: 1\n{relations}");
    let request = session.input("request.dsc", request).await?;
    let inputs = vec![reachable.clone(), request];
    let step = Step::new("resolve.sh", RESOLVE, &[], inputs);
    // No code of the package runs here, so the package is never to blame for a failure of the step.
    let answer = probe.probe(environment, &step).await;
    let answer = answer
        .map_err(|blame| Blame::fleet(format!("cannot resolve the build dependencies: {blame}")))?;
    if let Some((_, unmet)) = answer.split_once("unmet dependencies:") {
        let words: Vec<_> = unmet.split_whitespace().collect();
        return Err(Blame::unavailable(words.join(" ")));
    }
    Ok(answer)
}

/// Whether a step only asks apt what it would install. That is brief, and runs no code of the package to be built.
pub fn only_resolves(step: &Step) -> bool {
    step.script == RESOLVE
}

fn install(debs: Vec<Input>, remove: &[&str]) -> Layer {
    let script = include_str!("install.sh");
    Layer::Commit(Step::new("install.sh", script, remove, debs))
}
