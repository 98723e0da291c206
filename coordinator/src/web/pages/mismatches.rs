//! Mismatches, grouped by their causes, and each cause by its tools.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use axum::extract::{Query, State};
use maud::{Markup, html};
use samebits_model::Cause;

use super::layout::{Page, number, table};
use super::links::{self, search_path, with};
use super::{Shown, search};
use crate::Coordinator;
use crate::db::{Filter, Subset};
use crate::explanation::NO_TOOL;
use crate::web::App;
use crate::web::query::{self, ARTIFACT_PARAMETERS, Params};

const MOST_TOOLS: usize = 25;

/// The mismatches that have one cause, among others.
pub struct Group {
    pub cause: Cause,
    pub count: i64,
    /// The most frequent first. `None` is for explanations that are still to be read.
    tools: Vec<(Option<String>, i64)>,
}

/// The most frequent first.
pub async fn groups(app: &Coordinator, filter: &Filter) -> anyhow::Result<Vec<Group>> {
    let mut causes = BTreeMap::<Cause, BTreeMap<Option<String>, i64>>::new();
    for row in app.db.count_by_causes(filter).await? {
        for cause in row.causes {
            *causes
                .entry(cause)
                .or_default()
                .entry(row.tool.clone())
                .or_default() += row.count;
        }
    }
    let mut groups = vec![];
    for (cause, tools) in causes {
        let count = tools.values().sum();
        let mut tools = Vec::from_iter(tools);
        tools.sort_by_key(|&(_, count)| Reverse(count));
        groups.push(Group {
            cause,
            count,
            tools,
        });
    }
    groups.sort_by_key(|group| Reverse(group.count));
    Ok(groups)
}

fn section(group: &Group, query: &links::Query) -> Markup {
    let query = with(query, &[("cause", group.cause.as_str())]);
    let rows = group.tools.iter().take(MOST_TOOLS).map(|(tool, count)| {
        html! {
            td { @match tool.as_deref() {
                Some(tool) => a href=(search_path(&with(&query, &[("tool", tool)]))) { @if tool == NO_TOOL { "none found" } @else { (tool) } },
                None => span.quiet { "not read yet" },
            } }
            td { (number(*count)) }
        }
    });
    html! {
        h2 { a href=(search_path(&query)) { (group.cause) } " " span.quiet { (number(group.count)) } }
        @if let Some(fix) = group.cause.usual_fix() { p.quiet { "Usual fix: " (fix) "." } }
        div.brief { (table(&["Tool, or kind of member", "Artifacts"], "", rows)) }
        @if group.tools.len() > MOST_TOOLS { p.quiet { "and " (group.tools.len() - MOST_TOOLS) " rarer ones" } }
    }
}

pub async fn show(State(app): App, Query(params): Params) -> Shown {
    let params = search::checked(params)?;
    let filter = query::narrow(Filter::of(Subset::Live), ARTIFACT_PARAMETERS, &params);
    let groups = groups(&app, &filter).await?;
    let body = html! {
        (search::conditions("/mismatches", &params, &[]))
        @if groups.is_empty() { p.quiet { "No mismatches." } } @else {
            p.quiet {
                "An artifact with several causes counts under each. "
                a href=(search_path(&with(&params, &[("verdict", "equivalent")]))) { "Equivalent" } " ones count too."
            }
        }
        @for group in &groups { (section(group, &params)) }
    };
    Ok(Page::new("Mismatches by cause and tool", body))
}
