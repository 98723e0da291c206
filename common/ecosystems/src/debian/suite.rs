//! A build root with a suite's current packages. apt resolves them offline, from a cut-down copy of the indexes.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Context as _, Result, anyhow};
use samebits_model::{Arch, BaseImage, Ecosystem, Environment, Input, Layer, Material, Package, Reason, Sha256, Step};

use super::archive::{Archive, Deb, Index};
use super::control::{Stanza, each_stanza, mentioned};
use super::{DEFAULT_SUITE, NO_SUITE};
use crate::{Context, Prober, input};

const OVERLAYS: [&str; 6] = ["-debug", "-security", "-proposed-updates", "-updates", "-backports-sloppy", "-backports"];
const RESOLVER_FIELDS: [&str; 15] = [
    "Package",
    "Version",
    "Architecture",
    "Multi-Arch",
    "Essential",
    "Priority",
    "Pre-Depends",
    "Depends",
    "Provides",
    "Conflicts",
    "Breaks",
    "Replaces",
    "Filename",
    "Size",
    "SHA256",
];

/// Whether the package's own suite is no place to look for build dependencies.
pub(super) fn is_build_mirror_only(package: &Package) -> bool {
    package.suite.ends_with("-debug") || package.suite == NO_SUITE
}

/// The archive that the base image comes from. For an overlay such as `bookworm-security` that is the suite below.
pub(super) async fn base_archive<'a>(context: &'a Context<'a>, package: Option<&Package>) -> Result<Archive<'a>> {
    let origin = context.origin;
    let own = package.map(|package| &*package.suite).filter(|suite| *suite != NO_SUITE);
    let below =
        own.map(|suite| OVERLAYS.iter().fold(suite, |suite, overlay| suite.strip_suffix(overlay).unwrap_or(suite)));
    let below = below.map(|suite| if suite == "experimental" { "unstable" } else { suite });
    let suite = origin.build_suite.as_deref().or(below).unwrap_or(DEFAULT_SUITE);
    let separate = own.is_some_and(|suite| suite.ends_with("-security") || suite.ends_with("-debug"));
    let source = match &origin.build_mirror {
        None if origin.ecosystem == Ecosystem::Debian && !separate => {
            (origin.mirror.as_deref(), origin.build_keyring.as_deref().or(origin.keyring.as_deref()))
        }
        mirror => (mirror.as_deref(), origin.build_keyring.as_deref()),
    };
    Archive::new(context, source, suite, &["main".to_owned()]).await
}

/// The image that builds of a Debian `package`, or with `None` all others, start from.
pub async fn base_image(context: &Context<'_>, package: Option<&Package>) -> Result<BaseImage> {
    if let Some(image) = &context.origin.image {
        return Ok(BaseImage::Pinned(image.clone()));
    }
    let Archive { suite, uri, keyring, .. } = base_archive(context, package).await?;
    Ok(BaseImage::Bootstrap { suite, mirror: uri, keyring })
}

/// The base image, plus what satisfies `relations`: lines such as `Build-Depends: ...`.
pub async fn with_packages(
    context: &Context<'_>,
    prober: &dyn Prober,
    arch: Arch,
    package: Option<&Package>,
    relations: &str,
) -> Result<(Environment, Vec<Material>)> {
    let mut archives = vec![base_archive(context, package).await?];
    if let Some(package) = package.filter(|package| !is_build_mirror_only(package)) {
        let own = Archive::of_package(context, package).await?;
        archives.retain(|base| (&base.uri, &base.suite) != (&own.uri, &own.suite));
        archives.push(own);
    }
    let mut indexes = vec![];
    for (number, archive) in archives.iter().enumerate() {
        indexes.extend(archive.binary_indexes(arch).await?.into_iter().map(|index| (number, index)));
    }
    let candidates = candidates(context, indexes, relations).await?;
    let request =
        context.input("request.dsc", format!("Format: 1.0\nSource: request\nVersion: 1\n{relations}")).await?;

    let mut environment = Environment { arch, base: base_image(context, package).await?, layers: vec![] };
    let resolve = Step::new("resolve.sh", include_str!("resolve.sh"), &[], vec![candidates.clone(), request]);
    let answer = prober.probe(&environment, &resolve).await.map_err(|error| anyhow!("apt failed: {error:#}"))?;
    if let Some((_, unmet)) = answer.split_once("unmet dependencies:") {
        return Err(Reason::MissingDependency.because(unmet.split_whitespace().collect::<Vec<_>>().join(" ")));
    }

    // apt prints `Inst NAME [OLD] (NEW ...)` and `Remv NAME ...`.
    let planned = |line| {
        let (name, rest) = str::strip_prefix(line, "Inst ")?.split_once(' ')?;
        Some((name, rest.split_once('(')?.1.split(' ').next()?))
    };
    let mut install: BTreeSet<_> = answer.lines().filter_map(planned).collect();
    let remove: Vec<_> = answer.lines().filter_map(|line| line.strip_prefix("Remv ")?.split(' ').next()).collect();
    let mut debs = vec![vec![]; archives.len()];
    let listed = std::fs::read_to_string(&candidates.path)?;
    for text in listed.split_terminator("\n\n") {
        let stanza = Stanza::first(text)?;
        if install.remove(&(stanza.require("Package")?, stanza.require("Version")?)) {
            debs[stanza.require("Archive-Number")?.parse::<usize>()?].push(Deb::of(&stanza)?);
        }
    }
    anyhow::ensure!(install.is_empty(), "apt chose packages that no index lists: {install:?}");
    let mut inputs = vec![];
    for (archive, debs) in archives.iter().zip(&debs) {
        inputs.extend(archive.debs(debs, arch).await.context("build dependencies")?);
    }
    if !inputs.is_empty() || !remove.is_empty() {
        environment.layers.push(Layer::Commit(Step::new("install.sh", include_str!("install.sh"), &remove, inputs)));
    }
    Ok((environment, debs.iter().flatten().map(Deb::material).collect()))
}

/// An index of every package that `relations` could pull in. It changes only when one of them does.
async fn candidates(context: &Context<'_>, indexes: Vec<(usize, Index)>, relations: &str) -> Result<Input> {
    let fields =
        relations.lines().filter(|line| line.starts_with("Build-Depends")).filter_map(|line| line.split_once(':'));
    let roots: BTreeSet<_> =
        fields.flat_map(|(_, value)| mentioned(value)).chain(["build-essential"]).map(str::to_owned).collect();
    let digests: Vec<_> = indexes.iter().map(|(number, index)| (number, index.sha256)).collect();
    let (cache, question) = (&context.fetcher.cache, Sha256::of_json(&("candidates", digests, &roots)));
    if let Some(known) = cache.recall(question) {
        return Ok(input("Packages", known));
    }
    let text = tokio::task::spawn_blocking(move || closure(&indexes, roots)).await??;
    let candidates = context.input("Packages", text).await?;
    cache.remember(question, candidates.sha256)?;
    Ok(candidates)
}

fn closure(indexes: &[(usize, Index)], roots: BTreeSet<String>) -> Result<String> {
    let (mut stanzas, mut providers) = (vec![], HashMap::<String, Vec<usize>>::new());
    for (number, index) in indexes {
        each_stanza(&index.path, |stanza| {
            for name in mentioned(&stanza.folded("Provides")).chain([stanza.require("Package")?]) {
                providers.entry(name.to_owned()).or_default().push(stanzas.len());
            }
            let needs = format!("{},{}", stanza.folded("Pre-Depends"), stanza.folded("Depends"));
            stanzas.push((format!("{}Archive-Number: {number}\n\n", stanza.only(&RESOLVER_FIELDS)), needs));
            Ok(())
        })?;
    }
    let (mut pending, mut reached): (Vec<_>, _) = (roots.iter().map(String::as_str).collect(), BTreeSet::new());
    while let Some(name) = pending.pop() {
        for index in providers.remove(name).into_iter().flatten().filter(|&index| reached.insert(index)) {
            pending.extend(mentioned(&stanzas[index].1));
        }
    }
    Ok(reached.into_iter().map(|index| &*stanzas[index].0).collect())
}
