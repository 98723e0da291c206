//! A suite's two shares over time.

use chrono::{Days, NaiveDate};
use maud::{Markup, html};

use super::shares::Shares;
use crate::db::Day;
use crate::views::StatusCounts;

#[derive(Clone, Copy)]
pub struct Point {
    pub day: NaiveDate,
    pub shares: Shares,
}

/// One point for each of the last `days` days, from the first that is recorded. `recorded` has the latest first. A day
/// on which nothing was published is like the one before.
pub fn daily(recorded: &[Day], today: NaiveDate, now: &StatusCounts, days: u32) -> Vec<Point> {
    let mut points = vec![Point {
        day: today,
        shares: Shares::of(now),
    }];
    let mut recorded = recorded;
    for ago in 1..days {
        let day = today - Days::new(ago.into());
        recorded = &recorded[recorded.partition_point(|record| record.day > day)..];
        let Some(record) = recorded.first() else {
            break;
        };
        points.push(Point {
            day,
            shares: Shares::of(&record.counts),
        });
    }
    points.reverse();
    points
}

#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    Small,
    Large,
}

/// Where a point lies, in percent of the width.
fn across(index: usize, points: &[Point]) -> f64 {
    match points.len() {
        ..=1 => 100.0,
        count => 100.0 * index as f64 / (count - 1) as f64,
    }
}

fn line(points: &[Point], class: &str, share: fn(Shares) -> Option<f64>) -> Markup {
    let mut corners = String::new();
    for (index, point) in points.iter().enumerate() {
        if let Some(share) = share(point.shares) {
            corners += &format!("{:.2},{:.1} ", across(index, points), 100.0 - share);
        }
    }
    html! {
        svg viewBox="0 0 100 100" preserveAspectRatio="none" { polyline class=(class) points=(corners) {} }
        @if let Some(share) = points.last().and_then(|point| share(point.shares)) {
            circle class=(class) cx="100%" cy=(format!("{:.1}%", 100.0 - share)) r="3" {}
        }
    }
}

/// Only the lines stretch with the page, so the labels keep their size.
pub fn draw(points: &[Point], size: Size) -> Markup {
    let last = points.len().saturating_sub(1);
    let mut dates = vec![(last, "end")];
    if last > 0 {
        dates.push((0, "start"));
    }
    if last > 1 && size == Size::Large {
        dates.push((last / 2, "middle"));
    }
    let (class, step, format) = match size {
        Size::Small => ("chart small", 100, "%-d %b"),
        Size::Large => ("chart", 25, "%Y-%m-%d"),
    };
    html! {
        div class=(class) {
            svg role="img" aria-label={ "The reproducible share over " (points.len()) " days" } {
                @for share in (0..=100).step_by(step) {
                    line x1="0" x2="100%" y1={ (100 - share) "%" } y2={ (100 - share) "%" } {}
                    text x="-6" y={ (100 - share) "%" } dy="4" text-anchor="end" { (share) "%" }
                }
                @for (index, anchor) in dates {
                    @if let Some(point) = points.get(index) {
                        text x=(format!("{:.2}%", across(index, points))) y="100%" dy="15" text-anchor=(anchor) { (point.day.format(format)) }
                    }
                }
                (line(points, "tried", Shares::of_tried))
                (line(points, "all", Shares::of_all))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use samebits_model::Status;

    use super::*;

    fn counts(reproducible: i64) -> StatusCounts {
        [(Status::Reproducible, reproducible)].into()
    }

    fn december(day: u32) -> NaiveDate {
        NaiveDate::from_ymd_opt(2026, 12, day).unwrap()
    }

    fn last_days(days: u32) -> Vec<i64> {
        let recorded = [(10, 9), (8, 2), (5, 1)].map(|(day, count)| Day {
            day: december(day),
            counts: counts(count),
        });
        let points = daily(&recorded, december(10), &counts(3), days);
        points
            .iter()
            .map(|point| point.shares.reproducible)
            .collect()
    }

    #[test]
    fn a_quiet_day_repeats_the_one_before_and_today_is_as_it_is_now() {
        assert_eq!(last_days(30), [1, 1, 1, 2, 2, 3]);
    }

    #[test]
    fn a_span_begins_with_what_was_recorded_before_it() {
        assert_eq!(last_days(4), [1, 2, 2, 3]);
    }
}
