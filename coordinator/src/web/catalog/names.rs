//! The names of many artifacts in one text, and the ranking of those that hold a part of a name.

use std::collections::{BinaryHeap, HashMap, HashSet};

use anyhow::{Context, Result};
use memchr::memmem::Finder;

use crate::db::Window;

/// The class of an artifact that is no longer listed.
const UNLISTED: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Id,
    BestFirst,
}

pub enum Among {
    Classes(Vec<String>),
    Ids(HashSet<i64>),
}

pub struct Question {
    /// In lower case. If it is empty, every artifact is found, in the order of their IDs.
    pub part: String,
    pub among: Among,
    /// It goes on after the artifact with that ID, wherever that ranks.
    pub window: Window,
    pub order: Order,
}

#[derive(Default)]
pub struct Found {
    pub ids: Vec<i64>,
    /// Of all pages.
    pub total: i64,
}

/// How an artifact holds what was asked for, the best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    WholeName,
    WholeSource,
    Start,
    StartOfWord,
    InName,
    InSource,
}

/// The lower, the better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    fit: Fit,
    length: u32,
    id: i64,
}

impl Rank {
    fn by_id(id: i64) -> Self {
        Self {
            fit: Fit::WholeName,
            length: 0,
            id,
        }
    }
}

struct Entry {
    id: i64,
    /// Where its name, the NUL after that, and the NUL after its source are in the text.
    start: u32,
    middle: u32,
    end: u32,
    class: u32,
}

#[derive(Default)]
pub struct Names {
    /// In lower case.
    text: Vec<u8>,
    /// In the order of their IDs.
    entries: Vec<Entry>,
    classes: HashMap<String, u32>,
    unlisted: usize,
}

impl Names {
    pub fn last_id(&self) -> i64 {
        self.entries.last().map_or(0, |entry| entry.id)
    }

    pub fn is_mostly_listed(&self) -> bool {
        self.unlisted * 2 < self.entries.len()
    }

    fn number_of(&mut self, class: &str) -> u32 {
        if let Some(&number) = self.classes.get(class) {
            return number;
        }
        let number = self.classes.len() as u32;
        self.classes.insert(class.to_owned(), number);
        number
    }

    /// Its ID must be above all others.
    pub fn add(&mut self, id: i64, name: &str, source: &str, class: &str) -> Result<()> {
        let start = self.text.len();
        let middle = start + name.len();
        let end =
            u32::try_from(middle + 1 + source.len()).context("the names take more than 4 GiB")?;
        for part in [name, "\0", source, "\0"] {
            self.text
                .extend(part.bytes().map(|byte| byte.to_ascii_lowercase()));
        }
        let class = self.number_of(class);
        self.entries.push(Entry {
            id,
            start: start as u32,
            middle: middle as u32,
            end,
            class,
        });
        Ok(())
    }

    fn index_of(&self, id: i64) -> Option<usize> {
        self.entries
            .binary_search_by_key(&id, |entry| entry.id)
            .ok()
    }

    /// Without a class, it is no longer listed. An unknown ID is passed over.
    pub fn reclassify(&mut self, id: i64, class: Option<&str>) {
        let Some(index) = self.index_of(id) else {
            return;
        };
        let class = class.map_or(UNLISTED, |class| self.number_of(class));
        let before = std::mem::replace(&mut self.entries[index].class, class);
        if class == UNLISTED && before != UNLISTED {
            self.unlisted += 1;
        }
    }

    /// `at` is where the entry first holds the part.
    fn rank(&self, entry: &Entry, at: usize, question: &Question) -> Rank {
        let part = question.part.as_bytes();
        if question.order == Order::Id || part.is_empty() {
            return Rank::by_id(entry.id);
        }
        let start = entry.start as usize;
        let middle = entry.middle as usize;
        let fit = if &self.text[start..middle] == part {
            Fit::WholeName
        } else if &self.text[middle + 1..entry.end as usize] == part {
            Fit::WholeSource
        } else if at == start {
            Fit::Start
        } else if at >= middle {
            Fit::InSource
        } else if !self.text[at - 1].is_ascii_alphanumeric() || &self.text[start..at] == b"lib" {
            Fit::StartOfWord
        } else {
            Fit::InName
        };
        Rank {
            fit,
            length: entry.middle - entry.start,
            id: entry.id,
        }
    }

    /// The rank that the page begins after.
    fn cursor(&self, question: &Question, finder: &Finder) -> Rank {
        let after = question.window.after;
        let ranked = self.index_of(after).and_then(|index| {
            let entry = &self.entries[index];
            let start = entry.start as usize;
            let at = finder.find(&self.text[start..entry.end as usize])?;
            Some(self.rank(entry, start + at, question))
        });
        ranked.unwrap_or(Rank::by_id(after))
    }

    pub fn find(&self, question: &Question) -> Found {
        // No name has one, so such a part could only run from one name into the next.
        if question.part.contains('\0') {
            return Found::default();
        }
        let mut wanted = vec![matches!(question.among, Among::Ids(_)); self.classes.len()];
        if let Among::Classes(classes) = &question.among {
            for &number in classes.iter().filter_map(|class| self.classes.get(class)) {
                wanted[number as usize] = true;
            }
        }
        let is_wanted = |entry: &Entry| {
            wanted.get(entry.class as usize) == Some(&true)
                && !matches!(&question.among, Among::Ids(ids) if !ids.contains(&entry.id))
        };
        let finder = Finder::new(&question.part);
        let cursor = self.cursor(question, &finder);
        let mut best = BinaryHeap::new();
        let mut total = 0;
        let mut entries = self.entries.iter();
        let mut from = 0;
        while let Some(offset) = finder.find(&self.text[from..]) {
            let at = from + offset;
            let Some(entry) = entries.find(|entry| entry.end as usize >= at) else {
                break;
            };
            from = entry.end as usize + 1;
            if !is_wanted(entry) {
                continue;
            }
            total += 1;
            let rank = self.rank(entry, at, question);
            if rank <= cursor {
                continue;
            }
            if (best.len() as i64) < question.window.limit {
                best.push(rank);
            } else if let Some(mut worst) = best.peek_mut()
                && rank < *worst
            {
                *worst = rank;
            }
        }
        let ids = best.into_sorted_vec().iter().map(|rank| rank.id).collect();
        Found { ids, total }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Names and their sources, with the IDs 1, 2 and so on.
    const ALL: [(&str, &str); 9] = [
        ("gojq", "gojq"),
        ("frontend", "node-jquery"),
        ("libjs-jquery", "node-jquery"),
        ("jquery-ui", "jquery-ui"),
        ("libjq1", "jq"),
        ("sed", "sed"),
        ("JQ", "jq"),
        ("jqp", "jqp"),
        ("libjquery", "other"),
    ];

    fn names() -> Names {
        let mut names = Names::default();
        for (id, (name, source)) in (1..).zip(ALL) {
            names.add(id, name, source, "untested").unwrap();
        }
        names
    }

    fn ask(part: &str) -> Question {
        Question {
            part: part.to_owned(),
            among: Among::Classes(vec!["untested".to_owned()]),
            window: Window {
                after: 0,
                limit: 100,
            },
            order: Order::BestFirst,
        }
    }

    #[test]
    fn the_closest_and_then_the_shortest_name_is_first() {
        let ids = names().find(&ask("jq")).ids;
        assert_eq!(
            Vec::from_iter(ids.iter().map(|&id| ALL[id as usize - 1].0)),
            [
                "JQ",
                "libjq1",
                "jqp",
                "jquery-ui",
                "libjquery",
                "libjs-jquery",
                "gojq",
                "frontend"
            ]
        );
    }

    #[test]
    fn pages_go_on_from_each_other_in_either_order() {
        let names = names();
        for (part, order) in [
            ("jq", Order::BestFirst),
            ("jq", Order::Id),
            ("", Order::BestFirst),
        ] {
            let mut question = Question { order, ..ask(part) };
            let whole = names.find(&question);
            question.window.limit = 3;
            let mut paged = vec![];
            for _ in 0..3 {
                let page = names.find(&question);
                assert_eq!(page.total, whole.total);
                paged.extend(page.ids);
                question.window.after = *paged.last().unwrap();
            }
            assert_eq!(paged, whole.ids);
        }
    }

    #[test]
    fn only_listed_artifacts_of_the_wanted_classes_are_found() {
        let mut names = names();
        names.reclassify(5, Some("reproducible"));
        names.reclassify(7, None);
        assert_eq!(names.find(&ask("jq")).ids[0], 8);
        let among = Among::Ids([5, 6, 7].into());
        assert_eq!(names.find(&Question { among, ..ask("jq") }).ids, [5]);
    }

    #[test]
    fn no_part_runs_from_one_name_into_the_next() {
        for part in ["sed\0jq", "libjq1\0jq", "libjq1 jq"] {
            assert_eq!(names().find(&ask(part)).total, 0, "{part:?}");
        }
    }
}
