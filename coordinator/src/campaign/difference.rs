//! Holds a listing against the jobs of its origin, one package at a time. It keeps only fingerprints of either.

use std::collections::{BTreeSet, HashMap, HashSet};

use anyhow::Result;
use samebits_ecosystems::Listed;
use samebits_model::{Arch, Package, Sha256};

use super::identity::{Slot, identity};
use super::patterns::NamePatterns;
use crate::CampaignConfig;
use crate::db::{ListedJob, NewJob, Roster, package_digest};
use crate::schedule::State;

/// Which of the jobs that a listing lacks it drops.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// All of its campaign.
    Campaign,
    /// Those whose place a listed package takes.
    Slots,
    /// The same, unless the version is the same too.
    OlderVersions,
}

/// Stands for a text.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Print([u8; 16]);

impl Print {
    fn of(text: impl AsRef<str>) -> Self {
        let digest = Sha256::of(text.as_ref());
        Self(std::array::from_fn(|index| digest.0[index]))
    }
}

/// A job that no package has claimed so far.
struct Known {
    id: i64,
    digest: Print,
    /// Of the place that it could lose; unused if the listing is of the whole campaign.
    slot: Print,
    /// 0 if it has none.
    roster: i64,
    live: bool,
    is_ours: bool,
    blocked: bool,
}

/// A known job that came back, moved, changed hands, or entered or left the block list.
pub struct Relisted {
    pub id: i64,
    pub package: Package,
    pub roster: Option<i64>,
    pub blocked: bool,
}

/// What is to be written for some packages.
#[derive(Default)]
pub struct Changes {
    pub new: Vec<NewJob>,
    pub relisted: Vec<Relisted>,
    /// Those of their rosters that no earlier package of the listing had.
    pub rosters: Vec<Roster>,
}

/// A component of a suite, for one target.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub suite: String,
    pub component: String,
    pub target: Arch,
}

pub struct Difference {
    campaign: CampaignConfig,
    reach: Reach,
    releases_coexist: bool,
    block: NamePatterns,
    /// By their identities.
    known: HashMap<Print, Known>,
    /// The identity of the listed job in each version's place, for [`Reach::OlderVersions`].
    standing: HashMap<Print, Print>,
    seen: HashSet<Print>,
    taken_slots: HashSet<Print>,
    rosters: HashSet<i64>,
    /// Every listed package that has a job already.
    pub kept: Vec<i64>,
    /// Where the listing's packages appear.
    pub places: BTreeSet<Place>,
}

impl Difference {
    pub fn new(campaign: &CampaignConfig, reach: Reach) -> Result<Self> {
        let ecosystem = campaign.ecosystem()?;
        Ok(Self {
            campaign: campaign.clone(),
            reach,
            releases_coexist: ecosystem.releases_coexist(),
            block: NamePatterns::new(ecosystem, &campaign.block)?,
            known: HashMap::new(),
            standing: HashMap::new(),
            seen: HashSet::new(),
            taken_slots: HashSet::new(),
            rosters: HashSet::new(),
            kept: vec![],
            places: BTreeSet::new(),
        })
    }

    fn contested(&self, slot: Slot, version: &str) -> Print {
        if self.releases_coexist {
            Print::of(slot.at(version))
        } else {
            Print::of(slot)
        }
    }

    /// Every job of the origin must be known before the first package is [taken](Self::take).
    pub fn know(&mut self, job: &ListedJob) {
        let identity = Print::of(&job.identity);
        if self.reach == Reach::OlderVersions && job.live {
            self.standing
                .insert(Print::of(Slot::of_job(job).at(&job.version)), identity);
        }
        let slot = match self.reach {
            Reach::Campaign => Print::default(),
            _ => self.contested(Slot::of_job(job), &job.version),
        };
        let known = Known {
            id: job.id,
            digest: Print::of(&job.digest),
            slot,
            roster: job.roster.unwrap_or_default(),
            live: job.live,
            is_ours: job.campaign == self.campaign.name,
            blocked: job.state == State::Blocked,
        };
        self.known.insert(identity, known);
    }

    pub fn take(&mut self, listed: Listed, changes: &mut Changes) -> Result<()> {
        let package = listed.package;
        package.check()?;
        let identity = identity(&package);
        let print = Print::of(&identity);
        if !self.seen.insert(print) {
            return Ok(());
        }
        self.note_places(&package);
        let blocked = self.block.matches(&package);
        let maintainers = Roster::of(listed.maintainers);
        let roster = maintainers.as_ref().map(|roster| roster.number);
        if let Some(job) = self.known.remove(&print) {
            self.kept.push(job.id);
            let is_same = job.live
                && job.is_ours
                && job.blocked == blocked
                && roster.is_none_or(|roster| roster == job.roster)
                && job.digest == Print::of(package_digest(&serde_json::to_string(&package)?));
            if is_same {
                return Ok(());
            }
            changes.relisted.push(Relisted {
                id: job.id,
                package,
                roster,
                blocked,
            });
        } else if let Some(job) = self.take_namesake(&package) {
            self.kept.push(job.id);
            return Ok(());
        } else {
            changes.new.push(NewJob {
                identity,
                package,
                roster,
                blocked,
            });
        }
        if let Some(maintainers) = maintainers
            && self.rosters.insert(maintainers.number)
        {
            changes.rosters.push(maintainers);
        }
        Ok(())
    }

    fn note_places(&mut self, package: &Package) {
        if self.reach != Reach::Campaign {
            let slot = self.contested(Slot::of_package(package), &package.version);
            self.taken_slots.insert(slot);
        }
        let targets = package
            .arch
            .as_ref()
            .map_or(&self.campaign.targets[..], std::slice::from_ref);
        for &target in targets {
            self.places.insert(Place {
                suite: package.suite.clone(),
                component: package.component.clone(),
                target,
            });
        }
    }

    /// The job of the same version with other files, which a listing with gaps leaves alone.
    fn take_namesake(&mut self, package: &Package) -> Option<Known> {
        if self.standing.is_empty() {
            return None;
        }
        let identity = self
            .standing
            .get(&Print::of(Slot::of_package(package).at(&package.version)))?;
        self.known.remove(identity)
    }

    /// The jobs that the listing drops, once all of it is taken.
    pub fn gone(&self) -> Vec<i64> {
        let is_gone = |job: &&Known| match self.reach {
            Reach::Campaign => job.is_ours,
            Reach::Slots | Reach::OlderVersions => self.taken_slots.contains(&job.slot),
        };
        let listed = self.known.values().filter(|job| job.live);
        let mut gone: Vec<_> = listed.filter(is_gone).map(|job| job.id).collect();
        gone.sort_unstable();
        gone
    }
}
