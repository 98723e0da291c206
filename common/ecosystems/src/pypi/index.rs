//! A simple index, reached by URL or through the machine's pip.

use std::path::{Path, PathBuf};
use std::{fs, time::Duration};

use anyhow::{Context as _, Result};
use samebits_fetch::Fetcher;
use samebits_model::{RemoteFile, text::join_url};
use serde::{Deserialize, Serialize};

use super::machine_pip;
use super::page::{File, Project, file_name};
use super::settings::Settings;
use crate::Session;

const ACCEPT: &str = "application/vnd.pypi.simple.v1+json, text/html;q=0.1";
const LARGEST_PROVENANCE: u64 = 4 << 20;

#[derive(Clone, Copy)]
pub struct Index<'a> {
    pub fetcher: &'a Fetcher,
    /// `None` for the index of the machine's pip.
    pub mirror: Option<&'a str>,
    /// How long a page counts as current.
    pub max_age: Duration,
}

/// A project's page, as it came. It holds no password.
#[derive(Serialize, Deserialize)]
pub struct Page {
    /// Where it came from, after any redirect.
    url: String,
    text: String,
}

impl<'a> Index<'a> {
    pub fn new(session: &Session<'a>, settings: &'a Settings) -> Self {
        Self {
            fetcher: session.fetcher,
            mirror: settings.mirror(),
            max_age: session.max_age,
        }
    }

    /// The page of a project, whose `name` must be normalized; `None` if the index lacks it.
    pub async fn page(&self, name: &str) -> Result<Option<Page>> {
        let read = |url: String, path: &Path| {
            let text = String::from_utf8_lossy(&fs::read(path)?).into_owned();
            let url = samebits_model::text::redact(&url);
            anyhow::Ok(Page { url, text })
        };
        let Some(mirror) = self.mirror else {
            let file = self.fetcher.cache.temp_file()?;
            let url = machine_pip::fetch(file.path(), &[name]).await?;
            return url.map(|url| read(url, file.path())).transpose();
        };
        let url = join_url(mirror, &format!("{name}/"));
        let fetched = self
            .fetcher
            .download_with(&url, |request| request.header("Accept", ACCEPT))
            .await?;
        fetched
            .map(|fetched| read(fetched.url, fetched.file.path()))
            .transpose()
    }

    pub fn parse(&self, name: &str, page: &Page) -> Result<Project> {
        // The address that a page came from lacks the password, which its relative links need.
        let url = match self.mirror {
            Some(mirror) if mirror.contains('@') => join_url(mirror, &format!("{name}/")),
            _ => page.url.clone(),
        };
        Project::parse(name, page.text.as_bytes(), &url.parse()?)
            .with_context(|| format!("the index page of {name}"))
    }

    /// One of a project's files, with its hash checked; `None` if the index lacks it.
    pub async fn download(&self, project: &str, file: &RemoteFile) -> Result<Option<PathBuf>> {
        if self.mirror.is_some() {
            return self.fetcher.verified(&file.location, file.sha256).await;
        }
        let cache = &self.fetcher.cache;
        if let Some(path) = cache.get(file.sha256) {
            return Ok(Some(path));
        }
        let name = file_name(file);
        let temp = cache.temp_file()?;
        if machine_pip::fetch(temp.path(), &[project, "file", &name])
            .await?
            .is_none()
        {
            return Ok(None);
        }
        let adopted = cache.adopt(temp.path(), Some(file.sha256)).await;
        let (_, path) = adopted.context(name)?;
        Ok(Some(path))
    }

    /// A file's PEP 740 provenance, if the index links to any.
    pub async fn provenance(&self, project: &str, file: &File) -> Result<Option<Vec<u8>>> {
        let Some(url) = &file.provenance else {
            return Ok(None);
        };
        if self.mirror.is_some() {
            return self.fetcher.bytes_up_to(url, LARGEST_PROVENANCE).await;
        }
        let temp = self.fetcher.cache.temp_file()?;
        match machine_pip::fetch(temp.path(), &[project, "link", url]).await? {
            Some(_) => Ok(Some(fs::read(temp.path())?)),
            None => Ok(None),
        }
    }
}
