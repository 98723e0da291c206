//! Searches the listed artifacts for a part of a name. Neither database can do that quickly without an index that would
//! double an import's time, so the names are kept in memory, from the first search on.

mod names;

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
pub use names::Order;
use names::{Among, Names, Question};
use tokio::sync::Mutex;

use super::query::{self, ARTIFACT_PARAMETERS, Page};
use crate::Database;
use crate::db::{ArtifactOrder, Edits, Filter, Subset, Window};
use crate::views::ArtifactView;

const AT_A_TIME: usize = 10_000;
/// More changes than this are not followed; all is read anew.
const MOST_EDITED: usize = 100_000;

/// Searches take turns, so that they never use more than one processor.
#[derive(Clone, Default)]
pub struct Catalog(Arc<Mutex<Memory>>);

#[derive(Default)]
struct Memory {
    names: Names,
    /// No artifact in `names` is older than this.
    seen: Edits,
    /// Whether it has all that were listed then.
    is_whole: bool,
}

impl Memory {
    /// It may be cancelled at any point, and then goes on from there.
    async fn catch_up(&mut self, db: &Database) -> Result<()> {
        let now = db.edits().await?;
        if self.is_whole && now == self.seen {
            return Ok(());
        }
        self.is_whole = false;
        if !self.follow_edits(db, now).await? {
            self.names = Names::default();
        }
        self.seen = now;
        while !self.is_whole {
            let more = db.names_after(self.names.last_id(), AT_A_TIME).await?;
            for named in &more {
                self.names
                    .add(named.id, &named.name, &named.source, &named.class)?;
            }
            self.is_whole = more.len() < AT_A_TIME;
        }
        Ok(())
    }

    /// Returns false if it is better to begin anew.
    async fn follow_edits(&mut self, db: &Database, now: Edits) -> Result<bool> {
        if !now.follows_from(self.seen) || !self.names.is_mostly_listed() {
            return Ok(false);
        }
        let edited = db.edited_since(self.seen.edits, MOST_EDITED).await?;
        for one in &edited {
            self.names.reclassify(one.id, one.class.as_deref());
        }
        Ok(edited.len() < MOST_EDITED)
    }
}

impl Catalog {
    /// One page of the listed artifacts that [`ARTIFACT_PARAMETERS`] select.
    pub async fn page(
        &self,
        db: &Database,
        params: &BTreeMap<String, String>,
        window: Window,
        order: Order,
    ) -> Result<Page<ArtifactView>> {
        let part = query::given(params, "q").unwrap_or_default();
        let mut others = params.clone();
        others.remove("q");
        let filter = query::narrow(Filter::of(Subset::Live), ARTIFACT_PARAMETERS, &others);
        // The database would read every row for a rare status, too. A client of the API is given time for that.
        let is_browsing = order == Order::BestFirst && filter.fits_artifact_tallies();
        if part.is_empty() && !is_browsing {
            let records = db.artifacts(&filter, ArtifactOrder::Page(window)).await?;
            let total = db.count_artifacts(&filter).await?;
            return Ok(Page::new(records, total, window, |artifact| artifact.id));
        }

        let among = if filter.fits_artifact_tallies() {
            Among::Classes(db.classes(&filter).await?)
        } else {
            Among::Ids(db.artifact_ids(&filter).await?.into_iter().collect())
        };
        let question = Question {
            part: part.to_ascii_lowercase(),
            among,
            window,
            order,
        };
        let mut memory = self.0.clone().lock_owned().await;
        memory.catch_up(db).await?;
        let found = tokio::task::spawn_blocking(move || memory.names.find(&question)).await?;
        let mut records = db
            .artifacts(
                &Filter::of(Subset::Artifacts(&found.ids)),
                ArtifactOrder::Id,
            )
            .await?;
        records.sort_by_cached_key(|artifact| found.ids.iter().position(|&id| id == artifact.id));
        Ok(Page::new(records, found.total, window, |artifact| {
            artifact.id
        }))
    }
}
