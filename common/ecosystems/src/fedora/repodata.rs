//! The metadata of a repository, as createrepo_c writes it.

use std::io::{BufReader, Read};
use std::{fs::File, path::Path};

use anyhow::{Context, Result, ensure};
use samebits_compare::decompressor;
use samebits_model::RemoteFile;

use super::nevra::Nevra;
use super::xml::{self, Element};

/// Many times the size of Fedora's list. Nothing vouches for one.
const LARGEST_LIST: u64 = 4 << 30;

/// One binary package.
pub struct Listed {
    pub nevra: Nevra,
    pub source: Nevra,
    /// Its location is below the repository.
    pub file: RemoteFile,
}

/// The `location` and `checksum` of a package or of a list.
fn file_of(element: &Element) -> Result<RemoteFile> {
    let location = element.child("location")?.attribute("href")?;
    let is_below =
        !location.contains("://") && location.split('/').all(|part| !matches!(part, "" | ".."));
    ensure!(is_below, "{location:?} lies outside the repository");
    let checksum = element.child("checksum")?;
    let kind = checksum.attribute("type")?;
    ensure!(
        kind == "sha256",
        "{location} has a checksum of the type {kind}, not sha256"
    );
    Ok(RemoteFile {
        location: location.to_owned(),
        sha256: checksum.text.trim().parse()?,
    })
}

/// The list of packages that a `repomd.xml` names.
pub fn primary(repomd: &[u8]) -> Result<RemoteFile> {
    let mut found = None;
    xml::each_child(repomd, |data| {
        if data.attribute("type").is_ok_and(|kind| kind == "primary") {
            found = Some(file_of(&data)?);
        }
        Ok(())
    })?;
    found.context("it names no list of packages")
}

/// The packages of these architectures in such a list, which may be compressed.
pub fn packages(primary: &Path, architectures: [&str; 2]) -> Result<Vec<Listed>> {
    let text = decompressor(BufReader::new(File::open(primary)?))?.take(LARGEST_LIST);
    let mut all = vec![];
    xml::each_child(BufReader::new(text), |package| {
        let arch = &package.child("arch")?.text;
        if architectures.contains(&arch.as_str()) {
            let name = &package.child("name")?.text;
            all.push(listed(&package, name, arch).context(name.clone())?);
        }
        Ok(())
    })?;
    Ok(all)
}

fn listed(package: &Element, name: &str, arch: &str) -> Result<Listed> {
    let version = package.child("version")?;
    let epoch = version.attribute("epoch").unwrap_or("0").parse()?;
    Ok(Listed {
        nevra: Nevra::new(
            name,
            epoch,
            version.attribute("ver")?,
            version.attribute("rel")?,
            arch,
        )?,
        source: Nevra::of_file(&package.child("format")?.child("sourcerpm")?.text)?,
        file: file_of(package)?,
    })
}
