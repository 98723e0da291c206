//! Who looks after each package.

use anyhow::Result;
use samebits_ecosystems::Maintainer;
use samebits_model::Sha256;

use super::row::{readable, writable};
use super::{Database, Tx, params};

/// The maintainers of a package, under the number that every package with the same ones has.
pub struct Roster {
    pub number: i64,
    maintainers: Vec<Maintainer>,
}

impl Roster {
    /// `None` if there are no maintainers.
    pub fn of(maintainers: Vec<Maintainer>) -> Option<Self> {
        if maintainers.is_empty() {
            return None;
        }
        let number = i64::from_be_bytes(*Sha256::of_json(&maintainers).0.first_chunk()?);
        Some(Self {
            number,
            maintainers,
        })
    }
}

struct MaintainerRow<'a> {
    roster: i64,
    position: i64,
    address: &'a str,
    name: &'a str,
}
writable!(MaintainerRow<'_> { roster, position, address, name });

struct RosterOfJob {
    id: i64,
    roster: i64,
}
writable!(RosterOfJob { id, roster });

pub struct Person {
    pub address: String,
    pub name: String,
}
readable!(Person { address, name });

/// Whether the maintainer `m` has a listed package.
const IS_ACTIVE: &str = "EXISTS (SELECT 1 FROM jobs j WHERE j.roster = m.roster AND j.live = 1)";

impl Tx {
    pub(crate) async fn add_rosters(&mut self, rosters: &[Roster]) -> Result<()> {
        let mut rows = vec![];
        for roster in rosters {
            for (position, maintainer) in (0..).zip(&roster.maintainers) {
                rows.push(MaintainerRow {
                    roster: roster.number,
                    position,
                    address: &maintainer.address,
                    name: &maintainer.name,
                });
            }
        }
        self.insert_or("maintainers", &rows, "ON CONFLICT DO NOTHING")
            .await
    }

    /// Takes jobs' IDs with their rosters' numbers.
    pub(crate) async fn assign_rosters(&mut self, pairs: &[(i64, i64)]) -> Result<()> {
        let rows: Vec<_> = pairs
            .iter()
            .map(|&(id, roster)| RosterOfJob { id, roster })
            .collect();
        self.update("jobs", &["id"], &[], &rows).await
    }

    pub(crate) async fn remove_unused_rosters(&mut self) -> Result<()> {
        let sql = "DELETE FROM maintainers WHERE NOT EXISTS (SELECT 1 FROM jobs WHERE roster = maintainers.roster)";
        self.execute(sql, &[]).await?;
        Ok(())
    }
}

impl Database {
    pub(crate) async fn maintainers_of(&self, job: i64) -> Result<Vec<Person>> {
        let sql = "SELECT m.address, m.name FROM jobs j JOIN maintainers m ON m.roster = j.roster
                   WHERE j.id = $1 ORDER BY m.position";
        self.fetch(sql, params![job]).await
    }

    /// Under the name that most rosters give them.
    pub(crate) async fn maintainer(&self, address: &str) -> Result<Option<Person>> {
        let sql = "SELECT address, name FROM maintainers WHERE address = $1 GROUP BY address, name
                   ORDER BY COUNT(*) DESC, name LIMIT 1";
        Ok(self.fetch(sql, params![address]).await?.pop())
    }

    /// Those with a listed package whose name or address holds `part`, in the order of their addresses.
    pub(crate) async fn maintainers(
        &self,
        part: &str,
        after: &str,
        most: u32,
    ) -> Result<Vec<Person>> {
        let sql = format!(
            "SELECT m.address, MIN(m.name) AS name FROM maintainers m
             WHERE m.address > $2 AND {IS_ACTIVE}
                 AND ($1 = '' OR REPLACE(LOWER(m.name || ' ' || m.address), $1, '') <> LOWER(m.name || ' ' || m.address))
             GROUP BY m.address ORDER BY m.address LIMIT {most}"
        );
        self.fetch(&sql, params![part.to_ascii_lowercase(), after])
            .await
    }
}
