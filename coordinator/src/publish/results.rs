//! The signed result files.

use anyhow::{Context, Result};
use samebits_ecosystems::registry::target_triple;
use samebits_evidence::results::{Entry, Links, Writer};
use samebits_model::text::{join_url, redact};
use samebits_model::{Arch, Sha256};
use tokio::task::spawn_blocking;

use crate::Coordinator;
use crate::db::{ArtifactOrder, Field, Filter, Scope, Subset};
use crate::views::{ArtifactView, StatusCounts};

/// A result file with more artifacts is compressed harder. Any other has the bytes that earlier releases gave it.
const VERY_MANY: i64 = 200_000;

pub(super) fn directory_of(scope: &Scope) -> String {
    let Scope {
        origin,
        suite,
        component,
        target,
        ..
    } = scope;
    format!(
        "results/{origin}/{suite}/{component}/{}",
        target_triple(component, *target)
    )
}

/// The artifacts that a result file lists.
pub(super) fn filter_of(scope: &Scope) -> Filter {
    Filter::of(Subset::Live)
        .with(Field::Origin, &scope.origin)
        .with(Field::Suite, &scope.suite)
        .with(Field::Component, &scope.component)
        .with(Field::Target, scope.target)
}

impl Coordinator {
    /// Publishes every result file that is out of date, and then the lookups.
    pub async fn publish(&self) -> Result<()> {
        let _alone = self.db.publishing.lock().await;
        self.withdraw(None).await?;
        let mut first_error = Ok(());
        for scope in self.db.unpublished_scopes().await? {
            first_error = first_error.and(self.publish_scope(&scope).await);
        }
        first_error.and(self.publish_lookups().await)
    }

    async fn publish_scope(&self, scope: &Scope) -> Result<()> {
        // Seen before the stamp shows that this process still leads, so that no later leader's files are replaced.
        let directory = directory_of(scope);
        let seen = self.store.versions(&directory).await?;
        self.stamp().await?;

        let mut counts = StatusCounts::new();
        let uri = redact(&scope.uri);
        let mut file = if self.db.count_artifacts(&filter_of(scope)).await? > VERY_MANY {
            Writer::compact(&uri, &scope.origin)?
        } else {
            Writer::new(&uri, &scope.origin)?
        };
        let mut parts = self
            .db
            .artifacts_in_parts(filter_of(scope), ArtifactOrder::NameVersionFile)
            .await?;
        while let Some(artifacts) = parts.next().await? {
            let mut entries = vec![];
            for artifact in artifacts {
                *counts.entry(artifact.status).or_default() += 1;
                entries.push(self.entry(artifact, scope.target));
            }
            file = spawn_blocking(move || file.extend(&entries).map(|()| file)).await??;
        }
        let keys = self.keys.clone();
        let signed = spawn_blocking(move || file.sign(&keys)).await??;
        let (_, gzip) = signed.last().context("no result file was made")?;
        let sha256 = Sha256::of(gzip);
        self.store
            .put_directory_if(&directory, signed, &seen)
            .await?;

        let mut tx = self.db.write_as_leader().await?;
        tx.mark_published(scope, sha256).await?;
        tx.save_trend(scope, chrono::Utc::now().date_naive(), &counts)
            .await?;
        tx.commit().await
    }

    fn entry(&self, artifact: ArtifactView, target: Arch) -> Entry {
        let link = |key: Option<String>| {
            const RESERVED: &percent_encoding::AsciiSet = &percent_encoding::CONTROLS
                .add(b' ')
                .add(b'#')
                .add(b'%')
                .add(b'?')
                .add(b'"');
            let Some(key) = key else { return String::new() };
            match &self.settings.public_url {
                // S3 reads a bare + in a path as a space.
                Some(base) => join_url(
                    &redact(base),
                    &percent_encoding::utf8_percent_encode(&key, RESERVED)
                        .to_string()
                        .replace('+', "%2B"),
                ),
                None => percent_encoding::utf8_percent_encode(&key, RESERVED).to_string(),
            }
        };
        let diff = |ending: &str| {
            artifact
                .diffoscope
                .as_ref()
                .or(artifact.diff.as_ref())
                .map(|stem| format!("{stem}.{ending}"))
        };
        Entry {
            artifacts: Links {
                diffoscope_html_uri: link(diff("html")),
                diffoscope_json_uri: link(diff("json")),
                buildlog_uri: link(artifact.log),
                binary_uri: link(artifact.binary),
            },
            target: target_triple(&artifact.component, target),
            suite: artifact.suite,
            component: artifact.component,
            name: artifact.name,
            version: artifact.version,
            cpe: String::new(),
            status: artifact.status,
            build_date: artifact.finished_ms / 1000,
            build_duration: (artifact.finished_ms - artifact.started_ms).max(0) / 1000,
        }
    }
}
