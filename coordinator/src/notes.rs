//! Notes on packages, and finding the package that a name stands for.

use anyhow::{Result, ensure};
use samebits_model::now_ms;
use url::Url;

use crate::Coordinator;
use crate::db::{Field, Filter, Source};
use crate::views::Note;

const LONGEST_TEXT: usize = 4000;
const LONGEST_URL: usize = 500;
const MOST_BUGS: usize = 20;

/// A note that is fit to be shown.
pub(crate) struct Draft {
    text: String,
    bugs: Vec<String>,
}

impl Draft {
    pub fn new(text: &str, bugs: &[String]) -> Result<Self> {
        let text = text.trim().replace("\r\n", "\n");
        ensure!(
            !text.is_empty() || !bugs.is_empty(),
            "a note needs a text or a bug"
        );
        ensure!(
            text.chars().count() <= LONGEST_TEXT,
            "a note has at most {LONGEST_TEXT} characters"
        );
        ensure!(
            !text.contains(|c: char| c.is_control() && c != '\n' && c != '\t'),
            "a note cannot hold control characters"
        );
        ensure!(
            bugs.len() <= MOST_BUGS,
            "a note has at most {MOST_BUGS} bugs"
        );
        let bugs = bugs.iter().map(|bug| bug_url(bug)).collect::<Result<_>>()?;
        Ok(Self { text, bugs })
    }
}

fn bug_url(text: &str) -> Result<String> {
    let url = Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"));
    let Some(url) = url else {
        anyhow::bail!("a bug is the http or https URL of its report, not {text:?}");
    };
    ensure!(
        url.username().is_empty() && url.password().is_none(),
        "a bug's URL is published, so it cannot hold a user or a password"
    );
    ensure!(
        url.as_str().len() <= LONGEST_URL,
        "a bug's URL has at most {LONGEST_URL} characters"
    );
    Ok(url.into())
}

impl Coordinator {
    /// The sources that a name stands for, in one origin or in each: its own, or else those that build such a binary.
    /// It may be spelt in any way that the origin's ecosystem allows.
    pub(crate) async fn sources_called(
        &self,
        name: &str,
        origin: Option<&str>,
    ) -> Result<Vec<Source>> {
        let name = name.trim();
        let mut sources = vec![];
        let mut asked = vec![];
        for registered in self.db.campaigns().await?.iter() {
            let own = &registered.campaign.origin.name;
            if origin.is_some_and(|origin| origin != own) || asked.contains(own) {
                continue;
            }
            asked.push(own.clone());
            let ecosystem = registered.campaign.ecosystem();
            let normal =
                ecosystem.map_or(name.to_owned(), |ecosystem| ecosystem.normalize_name(name));
            sources.extend(self.first_sources(own, [name, &normal]).await?);
        }
        Ok(sources)
    }

    async fn first_sources(&self, origin: &str, spellings: [&str; 2]) -> Result<Vec<Source>> {
        for field in [Field::SourceName, Field::JobWithName] {
            for spelling in spellings {
                let filter = Filter::default()
                    .with(Field::Origin, origin)
                    .with(field, spelling);
                let sources = self.db.sources(&filter).await?;
                if !sources.is_empty() {
                    return Ok(sources);
                }
            }
        }
        Ok(vec![])
    }

    pub(crate) async fn add_note(&self, source: Source, draft: Draft) -> Result<Note> {
        let mut tx = self.db.write().await?;
        let note = Note {
            id: tx.reserve_ids(1).await?,
            origin: source.origin,
            source: source.name,
            text: draft.text,
            bugs: draft.bugs,
            at_ms: now_ms(),
        };
        tx.add_note(&note).await?;
        tx.commit().await?;
        Ok(note)
    }

    pub(crate) async fn remove_note(&self, id: i64) -> Result<Option<Note>> {
        let mut tx = self.db.write().await?;
        let note = tx.remove_note(id).await?;
        tx.commit().await?;
        Ok(note)
    }
}
