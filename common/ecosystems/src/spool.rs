//! Long lists, of which only a part is in memory at a time. The rest waits in temporary files.

use std::cmp::Ordering;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};

use anyhow::{Context, Result};
use samebits_fetch::Cache;
use serde::{Serialize, de::DeserializeOwned};

/// Items in memory. As packages, they take about 20 MiB.
const MOST_HELD: usize = 16_000;
const BUFFER: usize = 64 << 10;

pub trait Item: Serialize + DeserializeOwned + Send + 'static {}

impl<T: Serialize + DeserializeOwned + Send + 'static> Item for T {}

pub type Items<T> = Box<dyn Iterator<Item = Result<T>> + Send>;

/// Gives its items back in the order in which it got them.
pub struct Spool<T> {
    /// Without one, all items stay in memory.
    cache: Option<Cache>,
    most_held: usize,
    /// The earlier items, as lines of JSON.
    files: Vec<File>,
    held: Vec<T>,
}

impl<T> From<Vec<T>> for Spool<T> {
    fn from(held: Vec<T>) -> Self {
        Self {
            cache: None,
            most_held: MOST_HELD,
            files: vec![],
            held,
        }
    }
}

impl<T: Item> Spool<T> {
    pub fn new(cache: &Cache) -> Self {
        Self {
            cache: Some(cache.clone()),
            ..Self::from(vec![])
        }
    }

    pub fn of(cache: &Cache, items: impl Iterator<Item = Result<T>>) -> Result<Self> {
        let mut spool = Self::new(cache);
        for item in items {
            spool.push(item?)?;
        }
        Ok(spool)
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty() && self.held.is_empty()
    }

    fn is_full(&self) -> bool {
        self.held.len() >= self.most_held
    }

    pub fn push(&mut self, item: T) -> Result<()> {
        if self.is_full() {
            self.write_out()?;
        }
        self.held.push(item);
        Ok(())
    }

    pub fn append(&mut self, mut other: Self) -> Result<()> {
        if self.cache.is_none() {
            self.cache = other.cache;
        }
        if !other.files.is_empty() || self.held.len() + other.held.len() > self.most_held {
            self.write_out()?;
        }
        self.files.append(&mut other.files);
        if self.held.is_empty() {
            self.held = other.held;
        } else {
            self.held.append(&mut other.held);
        }
        Ok(())
    }

    pub fn retain(&mut self, keep: impl Fn(&T) -> bool) -> Result<()> {
        let mut kept = Self::from(vec![]);
        kept.cache.clone_from(&self.cache);
        for item in std::mem::replace(self, kept).into_items() {
            let item = item?;
            if keep(&item) {
                self.push(item)?;
            }
        }
        Ok(())
    }

    pub fn into_items(self) -> Items<T> {
        Box::new(self.into_parts().into_iter().flatten())
    }

    fn into_parts(self) -> Vec<Items<T>> {
        let mut parts: Vec<Items<T>> = vec![];
        for file in self.files {
            let lines = BufReader::with_capacity(BUFFER, file).lines();
            parts.push(Box::new(
                lines.map(|line| Ok(serde_json::from_str(&line?)?)),
            ));
        }
        parts.push(Box::new(self.held.into_iter().map(Ok)));
        parts
    }

    fn write_out(&mut self) -> Result<()> {
        let Some(cache) = self.cache.as_ref().filter(|_| !self.held.is_empty()) else {
            return Ok(());
        };
        let file = write_lines(cache, &self.held).context("cannot keep a list in the cache")?;
        self.files.push(file);
        self.held.clear();
        Ok(())
    }
}

/// The file has no name, so nothing is left of it however the process ends.
fn write_lines<T: Item>(cache: &Cache, items: &[T]) -> Result<File> {
    let mut writer = BufWriter::with_capacity(BUFFER, cache.temp_file()?.into_file());
    for item in items {
        serde_json::to_writer(&mut writer, item)?;
        writer.write_all(b"\n")?;
    }
    let mut file = writer.into_inner()?;
    file.rewind()?;
    Ok(file)
}

/// Gives its items back sorted. Equal ones keep their order.
pub struct Sorter<T> {
    /// Each of its files is sorted.
    spool: Spool<T>,
    order: fn(&T, &T) -> Ordering,
}

impl<T: Item> Sorter<T> {
    pub fn new(cache: &Cache, order: fn(&T, &T) -> Ordering) -> Self {
        Self {
            spool: Spool::new(cache),
            order,
        }
    }

    pub fn push(&mut self, item: T) -> Result<()> {
        if self.spool.is_full() {
            self.spool.held.sort_by(self.order);
        }
        self.spool.push(item)
    }

    pub fn into_items(mut self) -> Items<T> {
        let order = self.order;
        self.spool.held.sort_by(order);
        let parts = self.spool.into_parts();
        // An error comes out as soon as it is met.
        let is_before = move |a: &(usize, Result<T>), b: &(usize, Result<T>)| match (&a.1, &b.1) {
            (Ok(first), Ok(second)) => order(first, second).then(a.0.cmp(&b.0)).is_lt(),
            (first, _) => first.is_err(),
        };
        let numbered = parts
            .into_iter()
            .enumerate()
            .map(|(number, part)| part.map(move |item| (number, item)));
        Box::new(itertools::kmerge_by(numbered, is_before).map(|(_, item)| item))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use samebits_fetch::Fetcher;

    use super::*;

    fn with_cache(test: impl FnOnce(&Cache)) {
        let directory = tempfile::tempdir().unwrap();
        test(
            &Fetcher::new(directory.path(), Duration::from_secs(1))
                .unwrap()
                .cache,
        );
    }

    fn small(cache: &Cache, numbers: std::ops::Range<u32>) -> Spool<u32> {
        let mut spool = Spool::new(cache);
        spool.most_held = 4;
        for number in numbers {
            spool.push(number).unwrap();
        }
        spool
    }

    #[test]
    fn a_spool_holds_few_items_and_gives_all_back_in_order() {
        with_cache(|cache| {
            let mut spool = small(cache, 0..3);
            for more in [3..4, 4..15, 15..15, 15..18] {
                spool.append(small(cache, more)).unwrap();
                assert!(spool.held.len() <= 4);
            }
            spool.retain(|&number| number != 7).unwrap();
            let items: Vec<_> = spool.into_items().map(Result::unwrap).collect();
            assert_eq!(items, Vec::from_iter((0..7).chain(8..18)));
        });
    }

    #[test]
    fn a_sorter_keeps_equal_items_in_order_across_its_files() {
        with_cache(|cache| {
            let mut sorter = Sorter::new(cache, |a: &u32, b| (a * 7 % 5).cmp(&(b * 7 % 5)));
            sorter.spool.most_held = 4;
            let mut expected = Vec::from_iter(0..50);
            for &number in &expected {
                sorter.push(number).unwrap();
            }
            expected.sort_by_key(|number| number * 7 % 5);
            let items: Vec<_> = sorter.into_items().map(Result::unwrap).collect();
            assert_eq!(items, expected);
        });
    }
}
