//! The databases of dpkg, pacman and rpm. None keeps the hash of a package's file.

use std::{path::Path, process::Command};

use anyhow::{Context, Result, anyhow, bail, ensure};

use crate::{Dependency, Identity};

const DPKG: &str = "var/lib/dpkg/status";
const PACMAN: &str = "var/lib/pacman/local";
/// Where rpm's database lies today, and where it did.
const RPM: [&str; 2] = ["usr/lib/sysimage/rpm", "var/lib/rpm"];
/// The main file of each of its formats.
const RPM_FILES: [&str; 3] = ["rpmdb.sqlite", "Packages.db", "Packages"];

/// The packages of the system whose root directory this is.
pub fn installed(root: &Path) -> Result<Vec<Dependency>> {
    let mut dependencies = vec![];
    let status = root.join(DPKG);
    if status.try_exists()? {
        dependencies.extend(dpkg(&status).with_context(|| status.display().to_string())?);
    }
    let local = root.join(PACMAN);
    if local.try_exists()? {
        for entry in std::fs::read_dir(&local).with_context(|| local.display().to_string())? {
            let directory = entry?.path();
            if directory.is_dir() {
                let description = directory.join("desc");
                dependencies
                    .push(pacman(&description).with_context(|| description.display().to_string())?);
            }
        }
    }
    let mut databases = RPM.iter().map(|folder| root.join(folder));
    if let Some(database) =
        databases.find(|folder| RPM_FILES.iter().any(|file| folder.join(file).is_file()))
    {
        dependencies.extend(rpm(&database).with_context(|| database.display().to_string())?);
    }
    ensure!(
        !dependencies.is_empty(),
        "neither {DPKG} nor {PACMAN} lists a package under {}, nor does rpm",
        root.display()
    );
    dependencies.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(dependencies)
}

/// A description may be in any encoding.
fn read_lossily(path: &Path) -> Result<String> {
    Ok(String::from_utf8_lossy(&std::fs::read(path)?).into_owned())
}

fn dpkg(status: &Path) -> Result<Vec<Dependency>> {
    let text = read_lossily(status)?;
    let mut dependencies = vec![];
    for paragraph in deb822_fast::borrowed::iter_paragraphs_borrowed(&text) {
        let paragraph = paragraph.map_err(|error| anyhow!("malformed: {error}"))?;
        let field = |name: &str| {
            let line = paragraph.get(name).and_then(|lines| lines.first());
            line.map(|line| line.trim())
                .with_context(|| format!("a package has no {name}"))
        };
        // In every other state some of its programs are on the disk.
        if !matches!(
            field("Status")?.rsplit(' ').next(),
            Some("not-installed" | "config-files")
        ) {
            dependencies.push(package(
                "debian",
                field("Package")?,
                field("Version")?,
                field("Architecture")?,
            ));
        }
    }
    Ok(dependencies)
}

fn pacman(description: &Path) -> Result<Dependency> {
    let text = read_lossily(description)?;
    let field = |name: &str| {
        let value = text.lines().skip_while(|line| *line != name).nth(1);
        value.with_context(|| format!("it has no {name}"))
    };
    Ok(package(
        "arch",
        field("%NAME%")?,
        field("%VERSION%")?,
        field("%ARCH%")?,
    ))
}

/// Only rpm itself reads all formats of its database.
fn rpm(database: &Path) -> Result<Vec<Dependency>> {
    let mut query = Command::new("rpm");
    query.arg("--dbpath").arg(std::path::absolute(database)?);
    query.args([
        "--query",
        "--all",
        "--queryformat",
        "%{NAME} %{EVR} %{ARCH}\\n",
    ]);
    let output = query.output().context("reading it needs the program rpm")?;
    // It passes over a damaged entry with a complaint, and still succeeds.
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success() && !complaint.contains("error"),
        "rpm cannot read it: {}",
        complaint.trim()
    );
    let mut dependencies = vec![];
    for line in String::from_utf8_lossy(&output.stdout).lines() {
        match line.split(' ').collect::<Vec<_>>()[..] {
            // rpm lists each trusted key like a package.
            ["gpg-pubkey", _, "(none)"] => {}
            [name, version, architecture] => {
                let version = version.strip_prefix("0:").unwrap_or(version);
                dependencies.push(package("fedora", name, version, architecture));
            }
            _ => bail!("rpm lists {line:?}"),
        }
    }
    Ok(dependencies)
}

fn package(ecosystem: &'static str, name: &str, version: &str, architecture: &str) -> Dependency {
    let identity = match architecture.parse() {
        Ok(arch) => Identity::Release(Some(arch)),
        Err(_) if matches!(architecture, "all" | "any" | "noarch") => Identity::Release(None),
        Err(_) => Identity::Unknowable(format!("nothing is rebuilt for {architecture}")),
    };
    Dependency {
        ecosystem: Some(ecosystem),
        name: name.to_owned(),
        version: Some(version.to_owned()),
        identity,
    }
}
