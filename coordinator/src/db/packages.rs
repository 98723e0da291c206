//! What each job builds, as its ecosystem listed it.

use std::collections::HashMap;

use anyhow::Result;
use samebits_model::{Package, Sha256};
use serde_json::value::{RawValue, to_raw_value};

use super::row::{readable, writable};
use super::{Database, Tx, id_list, params};
use crate::schedule::{JobArch, State};

/// A job that some listing of its origin has made.
pub struct ListedJob {
    pub id: i64,
    pub identity: String,
    /// See [`package_digest`].
    pub digest: String,
    pub roster: Option<i64>,
    pub campaign: String,
    pub live: bool,
    pub state: State,
    pub suite: String,
    pub component: String,
    pub arch: JobArch,
    pub name: String,
    pub version: String,
}
readable!(ListedJob {
    id,
    identity,
    digest,
    roster,
    campaign,
    live,
    state,
    suite,
    component,
    arch,
    name,
    version
});

struct PackageRow {
    job: i64,
    package: Package,
}
readable!(PackageRow { job, package });

pub(super) struct StoredPackage {
    job: i64,
    digest: String,
    package: Box<RawValue>,
}
writable!(StoredPackage {
    job,
    digest,
    package
});

impl StoredPackage {
    pub fn new(job: i64, package: &Package) -> Result<Self> {
        let json = to_raw_value(package)?;
        Ok(Self {
            job,
            digest: package_digest(json.get()),
            package: json,
        })
    }
}

/// Tells whether anything about a package has changed, given its JSON.
pub fn package_digest(json: &str) -> String {
    Sha256::of(json).short(16)
}

impl Tx {
    /// Some of them, in the order of their IDs.
    pub(crate) async fn listed_jobs(&mut self, origin: &str, after: i64) -> Result<Vec<ListedJob>> {
        let sql = "SELECT id, identity, digest, roster, campaign, live, state, suite, component, arch, name, version
                   FROM jobs JOIN packages ON packages.job = jobs.id WHERE origin = $1 AND id > $2 AND job > $2
                   ORDER BY id LIMIT 10000";
        self.fetch(sql, params![origin, after]).await
    }

    /// By their jobs' IDs.
    pub(crate) async fn packages_of(&mut self, jobs: &[i64]) -> Result<HashMap<i64, Package>> {
        let sql = format!(
            "SELECT job, package FROM packages WHERE job IN ({})",
            id_list(jobs)
        );
        let rows: Vec<PackageRow> = self.fetch(&sql, &[]).await?;
        Ok(rows.into_iter().map(|row| (row.job, row.package)).collect())
    }

    pub(crate) async fn replace_packages(&mut self, packages: &[(i64, &Package)]) -> Result<()> {
        let mut rows = vec![];
        for &(job, package) in packages {
            rows.push(StoredPackage::new(job, package)?);
        }
        self.update("packages", &["job"], &[], &rows).await
    }
}

impl Database {
    pub(crate) async fn package_of(&self, job: i64) -> Result<Option<Package>> {
        let sql = "SELECT package FROM packages WHERE job = $1";
        Ok(self.fetch(sql, params![job]).await?.pop())
    }
}
