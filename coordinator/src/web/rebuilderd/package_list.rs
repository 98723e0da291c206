//! `v0/pkgs/list`, which has no pages. It is sent as it is read.

use std::collections::BTreeMap;

use anyhow::Result;
use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, TryStreamExt, stream};
use serde::Serialize;

use super::packing::Packer;
use super::{Dialect, has_attestation, naive, narrow, verdict};
use crate::Coordinator;
use crate::db::{ArtifactOrder, Field, Filter, Parts, Subset};
use crate::views::ArtifactView;
use crate::web::Reply;

#[derive(Serialize)]
struct Record<'a> {
    name: &'a str,
    version: &'a str,
    status: &'a str,
    distro: &'a str,
    suite: &'a str,
    architecture: &'a str,
    artifact_url: String,
    build_id: Option<i64>,
    built_at: Option<chrono::NaiveDateTime>,
    has_diffoscope: bool,
    has_attestation: bool,
}

struct List {
    parts: Parts,
    dialect: Dialect,
    status: Option<String>,
    packer: Packer,
    is_empty: bool,
}

impl List {
    /// Some of its bytes, and the list if it goes on.
    async fn advance(mut self) -> Result<(Vec<u8>, Option<Self>)> {
        let Some(artifacts) = self.parts.next().await? else {
            let mut bytes = self.packer.pack(if self.is_empty { b"[]" } else { b"]" })?;
            bytes.extend(self.packer.finish()?);
            return Ok((bytes, None));
        };
        tokio::task::spawn_blocking(move || Ok((self.encode(&artifacts)?, Some(self)))).await?
    }

    fn encode(&mut self, artifacts: &[ArtifactView]) -> Result<Vec<u8>> {
        let mut json = vec![];
        for one in artifacts {
            let status = verdict(one.status).unwrap_or("UNKWN");
            if self.status.as_ref().is_some_and(|wanted| wanted != status) {
                continue;
            }
            json.push(if self.is_empty { b'[' } else { b',' });
            self.is_empty = false;
            let record = Record {
                name: &one.name,
                version: &one.version,
                status,
                distro: &one.origin,
                suite: &one.component,
                architecture: self.dialect.architecture(&one.origin, &one.arch),
                artifact_url: self.dialect.url(one),
                build_id: one.log.as_ref().map(|_| one.job),
                built_at: naive(one.finished_ms),
                has_diffoscope: one.diff.is_some(),
                has_attestation: has_attestation(one),
            };
            serde_json::to_writer(&mut json, &record)?;
        }
        Ok(self.packer.pack(&json)?)
    }
}

/// A failure after the first part breaks the connection off, so that no client takes a part for the whole.
pub async fn serve(
    app: &Coordinator,
    request: &HeaderMap,
    params: &BTreeMap<String, String>,
) -> Reply<Response> {
    let known = [
        ("name", Field::ArtifactName),
        ("distro", Field::Origin),
        ("suite", Field::Component),
    ];
    let filter = narrow(Filter::of(Subset::Live), &known, params);
    let list = List {
        parts: app
            .db
            .artifacts_in_parts(filter, ArtifactOrder::Name)
            .await?,
        dialect: Dialect::load(app).await?,
        status: params.get("status").cloned(),
        packer: Packer::accepted_by(request)?,
        is_empty: true,
    };
    let mut headers = HeaderMap::new();
    headers.insert(
        header::CONTENT_TYPE,
        HeaderValue::from_static("application/json"),
    );
    headers.insert(header::VARY, HeaderValue::from_static("Accept-Encoding"));
    if let Some(name) = list.packer.name() {
        headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static(name));
    }
    let (first, rest) = list.advance().await?;
    let rest = stream::try_unfold(rest, |list: Option<List>| async move {
        match list {
            Some(list) => list.advance().await.map(Some),
            None => Ok(None),
        }
    });
    let rest = rest.inspect_err(|error| tracing::warn!("a request failed: {error:#}"));
    Ok((
        headers,
        Body::from_stream(stream::iter([Ok(first)]).chain(rest)),
    )
        .into_response())
}
