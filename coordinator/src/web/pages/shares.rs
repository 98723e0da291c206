//! How much of a suite is reproducible: of all its artifacts, and of those that were tried.

use maud::{Markup, html};
use samebits_model::Status;

use super::layout::number;
use super::links::{Query, search_path, with};
use crate::views::{StatusCounts, SuiteView};

#[derive(Clone, Copy, PartialEq)]
pub struct Shares {
    pub reproducible: i64,
    /// All but the untested and blocked ones, and those that are not for us.
    pub tried: i64,
    pub all: i64,
}

impl Shares {
    pub fn of(counts: &StatusCounts) -> Self {
        let count = |status| counts.get(&status).copied().unwrap_or(0);
        let all = counts.values().sum();
        Self {
            reproducible: count(Status::Reproducible),
            tried: all - count(Status::Untested) - count(Status::Blocked) - count(Status::NotForUs),
            all,
        }
    }

    /// In percent. It is rounded down to a tenth, so that 100 means all.
    fn within(self, whole: i64) -> Option<f64> {
        Some((self.reproducible * 1000).checked_div(whole)? as f64 / 10.0)
    }

    pub fn of_all(self) -> Option<f64> {
        self.within(self.all)
    }

    pub fn of_tried(self) -> Option<f64> {
        self.within(self.tried)
    }

    pub fn show(self) -> Markup {
        html! {
            @if let Some(share) = self.of_all() {
                div.share { strong { (percent(share)) } " of all " (number(self.all)) }
                div.share.quiet {
                    @match self.of_tried() {
                        Some(share) => { (percent(share)) " of " (number(self.tried)) " tried" }
                        None => "none tried",
                    }
                }
            }
        }
    }
}

pub fn percent(share: f64) -> String {
    format!("{share:.1}%")
}

/// A bar, and each count as a link to its artifacts among those that `query` selects.
pub fn statuses(counts: &StatusCounts, query: &Query) -> Markup {
    html! {
        div.bar { @for (name, count) in counts { span class=(name) style={ "flex:" (count) } {} } }
        @for (name, &count) in counts {
            a.file href=(search_path(&with(query, &[("status", name.as_str())]))) { (number(count)) " " (name) } " "
        }
    }
}

pub fn suite_name(view: &SuiteView) -> String {
    format!(
        "{} {}/{} {}",
        view.origin, view.suite, view.component, view.target
    )
}

/// What `query` selects in one suite.
pub fn in_suite(query: &Query, view: &SuiteView) -> Query {
    with(
        query,
        &[
            ("origin", &view.origin),
            ("suite", &view.suite),
            ("component", &view.component),
            ("target", view.target.as_str()),
        ],
    )
}

/// The cells `Suite`, `Reproducible` and `Artifacts`.
pub fn suite_cells(view: &SuiteView, query: &Query) -> Markup {
    let query = in_suite(query, view);
    html! {
        td { a href=(search_path(&query)) { (suite_name(view)) } }
        td { (Shares::of(&view.counts).show()) }
        td { (statuses(&view.counts, &query)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shares(counts: &[(Status, i64)]) -> [Option<f64>; 2] {
        let shares = Shares::of(&counts.iter().copied().collect());
        [shares.of_all(), shares.of_tried()]
    }

    #[test]
    fn untested_artifacts_count_only_in_the_share_of_all() {
        assert_eq!(
            shares(&[(Status::Reproducible, 8), (Status::Untested, 40)]),
            [Some(16.6), Some(100.0)]
        );
    }

    #[test]
    fn one_failure_among_many_is_not_a_hundred_percent() {
        assert_eq!(
            shares(&[(Status::Reproducible, 99_999), (Status::BuildFail, 1)]),
            [Some(99.9); 2]
        );
    }

    #[test]
    fn nothing_tried_gives_no_share_of_the_tried() {
        assert_eq!(shares(&[(Status::Blocked, 2)]), [Some(0.0), None]);
    }
}
