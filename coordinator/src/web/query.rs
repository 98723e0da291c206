//! Query strings, as filters and pages.

use std::collections::BTreeMap;

use samebits_model::{Cause, Status, Verdict};

use super::{Problem, Reply};
use crate::db::{Field, Filter, Window};
use crate::schedule::JobArch;

const MOST_RECORDS: i64 = 1000;

/// The parameters of a request.
pub type Params = axum::extract::Query<BTreeMap<String, String>>;

/// A parameter's name, and the field that it asks for.
pub type Parameter = (&'static str, Field);

pub const ARTIFACT_PARAMETERS: &[Parameter] = &[
    ("origin", Field::Origin),
    ("suite", Field::Suite),
    ("component", Field::Component),
    ("arch", Field::Arch),
    ("target", Field::Target),
    ("source", Field::SourceName),
    ("name", Field::ArtifactName),
    ("version", Field::ArtifactVersion),
    ("status", Field::Status),
    ("verdict", Field::Verdict),
    ("sha256", Field::PublishedSha256),
    ("cause", Field::Cause),
    ("tool", Field::Tool),
    ("maintainer", Field::Maintainer),
    ("set", Field::Set),
    ("q", Field::PartOfName),
];

/// A parameter's value, unless it is missing or empty.
pub fn given<'a>(params: &'a BTreeMap<String, String>, name: &str) -> Option<&'a str> {
    params
        .get(name)
        .filter(|value| !value.is_empty())
        .map(|value| value.trim())
}

/// Narrows `filter` by those of the `known` parameters that are given.
pub fn narrow(
    mut filter: Filter,
    known: &[Parameter],
    params: &BTreeMap<String, String>,
) -> Filter {
    for &(name, field) in known {
        if let Some(value) = given(params, name) {
            filter = filter.with(field, value);
        }
    }
    filter
}

/// Refuses any parameter but the `known` ones, `limit` and `after`.
pub fn refuse_unknown(known: &[Parameter], params: &BTreeMap<String, String>) -> Reply<()> {
    for name in params.keys() {
        if name != "limit" && name != "after" && !known.iter().any(|(known, _)| known == name) {
            return Err(Problem::bad_request(format!("unknown parameter {name:?}")));
        }
    }
    Ok(())
}

/// A mistyped word would otherwise select nothing, and look like success.
pub fn check_word<T: std::str::FromStr<Err: std::fmt::Display>>(
    name: &str,
    word: Option<&str>,
) -> Reply<()> {
    match word.map(str::parse::<T>) {
        Some(Err(error)) => Err(Problem::bad_request(format!("{name}: {error}"))),
        _ => Ok(()),
    }
}

/// [`check_word`] for each parameter that selects artifacts by one of a few words.
pub fn check_words(params: &BTreeMap<String, String>) -> Reply<()> {
    check_word::<Status>("status", given(params, "status"))?;
    check_word::<Verdict>("verdict", given(params, "verdict"))?;
    check_word::<Cause>("cause", given(params, "cause"))?;
    check_word::<JobArch>("arch", given(params, "arch"))?;
    check_word::<JobArch>("target", given(params, "target"))
}

/// Reads `limit` and `after`.
pub fn window(params: &BTreeMap<String, String>, default_limit: i64) -> Reply<Window> {
    let number = |name: &str, default: i64| match params.get(name) {
        None => Ok(default),
        Some(text) => text
            .parse::<u32>()
            .map(i64::from)
            .map_err(|_| Problem::bad_request(format!("{name} must be a whole number"))),
    };
    Ok(Window {
        limit: number("limit", default_limit)?.clamp(1, MOST_RECORDS),
        after: number("after", 0)?,
    })
}

/// Part of a list that is in the order of its IDs.
#[derive(serde::Serialize, utoipa::ToSchema)]
pub struct Page<T> {
    /// Of the whole list.
    pub total: i64,
    pub records: Vec<T>,
    /// The `after` of the next page, if there may be one.
    #[schema(required)]
    pub next: Option<i64>,
}

impl<T> Page<T> {
    pub fn new(records: Vec<T>, total: i64, window: Window, id: fn(&T) -> i64) -> Self {
        let is_full = records.len() as i64 == window.limit;
        let next = records.last().filter(|_| is_full).map(id);
        Self {
            total,
            records,
            next,
        }
    }
}
