//! Conditions on the jobs `j`, their artifacts `a`, the runs `r`, or the notes `n`. Values are always parameters.

use super::Value;
use super::jobs::OPEN;
use crate::schedule::JobArch;

/// Whether the job `j` has a result.
pub(super) const BUILT: &str =
    "EXISTS (SELECT 1 FROM artifacts WHERE job = j.id AND attempt IS NOT NULL)";

/// Something that can be asked for by a value.
#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    Campaign,
    Origin,
    Suite,
    Component,
    Arch,
    /// That architecture, or a job for none in particular.
    Target,
    State,
    Route,
    SourceName,
    SourceVersion,
    ArtifactName,
    ArtifactNameAfter,
    ArtifactNameUpTo,
    ArtifactVersion,
    /// The source's name or the artifact's.
    EitherName,
    /// A part of either name, in either case. It reads every row; the web's catalog does not.
    PartOfName,
    Status,
    Verdict,
    PublishedSha256,
    Cause,
    Tool,
    /// The address of one of the job's maintainers.
    Maintainer,
    /// The name of a set that the artifact is in.
    Set,
    CampaignOfRun,
    OriginOfNote,
    SourceOfNote,
    /// The job's source, or one of its artifacts, has this name.
    JobWithName,
    /// One of the job's artifacts has this status.
    JobWithStatus,
    JobWithCause,
    /// One of the job's artifacts has its result from a worker with this key.
    JobBuiltByKey,
}

impl Field {
    fn is_place(self) -> bool {
        matches!(
            self,
            Self::Origin | Self::Suite | Self::Component | Self::Arch | Self::Target
        )
    }

    fn is_in_job_tallies(self) -> bool {
        self.is_place() || matches!(self, Self::Campaign | Self::State | Self::Route)
    }

    fn is_in_artifact_tallies(self) -> bool {
        self.is_place()
            || matches!(
                self,
                Self::Status | Self::Verdict | Self::Cause | Self::Tool
            )
    }

    /// With `?` for the value.
    fn condition(self) -> &'static str {
        match self {
            Self::Campaign => "j.campaign = ?",
            Self::Origin => "j.origin = ?",
            Self::Suite => "j.suite = ?",
            Self::Component => "j.component = ?",
            Self::Arch => "j.arch = ?",
            Self::Target => "j.arch IN (?, 'all')",
            Self::State => "j.state = ?",
            Self::Route => "j.route = ?",
            Self::SourceName => "j.name = ?",
            Self::SourceVersion => "j.version = ?",
            Self::ArtifactName => "a.name = ?",
            Self::ArtifactNameAfter => "a.name > ?",
            Self::ArtifactNameUpTo => "a.name <= ?",
            Self::ArtifactVersion => "a.version = ?",
            Self::EitherName => {
                "a.id IN (
                    SELECT id FROM artifacts WHERE name = ?
                    UNION ALL SELECT x.id FROM jobs k JOIN artifacts x ON x.job = k.id WHERE k.name = ?
                )"
            }
            Self::PartOfName => {
                "REPLACE(LOWER(a.name || ' ' || j.name), LOWER(?), '') <> LOWER(a.name || ' ' || j.name)"
            }
            Self::Status => "a.status = ?",
            Self::Verdict => "a.verdict = ?",
            Self::PublishedSha256 => "a.published_sha256 = ?",
            Self::Cause => "' ' || a.causes || ' ' LIKE '% ' || ? || ' %'",
            Self::Tool => "a.tool = ?",
            Self::Maintainer => "j.roster IN (SELECT roster FROM maintainers WHERE address = LOWER(?))",
            Self::Set => {
                "a.id IN (
                    SELECT x.id FROM set_members m JOIN artifacts x ON x.name = m.name JOIN jobs k ON k.id = x.job
                    WHERE m.package_set = ? AND k.origin = m.origin AND k.suite = m.suite
                    UNION ALL SELECT x.id FROM set_members m JOIN jobs k ON k.name = m.name JOIN artifacts x ON x.job = k.id
                    WHERE m.package_set = ? AND m.by_source = 1 AND k.origin = m.origin AND k.suite = m.suite
                )"
            }
            Self::OriginOfNote => "n.origin = ?",
            Self::SourceOfNote => "n.source = ?",
            Self::CampaignOfRun => "r.campaign = ?",
            Self::JobWithName => "j.id IN (SELECT id FROM jobs WHERE name = ? UNION ALL SELECT job FROM artifacts WHERE name = ?)",
            Self::JobWithStatus => "EXISTS (SELECT 1 FROM artifacts WHERE job = j.id AND status = ?)",
            Self::JobWithCause => {
                "EXISTS (SELECT 1 FROM artifacts WHERE job = j.id AND ' ' || causes || ' ' LIKE '% ' || ? || ' %')"
            }
            Self::JobBuiltByKey => {
                "EXISTS (
                    SELECT 1 FROM artifacts x JOIN attempts y ON y.job = x.job AND y.number = x.attempt
                    WHERE x.job = j.id AND y.worker_key = ?
                )"
            }
        }
    }
}

/// Something that can be asked for without a value from outside.
#[derive(Clone, Copy)]
pub enum Subset<'a> {
    /// Jobs whose package is still listed.
    Live,
    Superseded,
    /// Jobs that have a result.
    Built,
    Open,
    Running,
    /// Jobs that a worker could take at this time.
    Available(i64),
    /// Jobs that wait until after this time.
    Postponed(i64),
    Jobs(&'a [i64]),
    Artifacts(&'a [i64]),
}

/// Conditions that must all hold.
#[derive(Clone, Default)]
pub struct Filter {
    conditions: Vec<String>,
    params: Vec<Value<'static>>,
    /// It leaves out what is not listed, as the tallies do.
    is_listed: bool,
    exceeds_job_tallies: bool,
    exceeds_artifact_tallies: bool,
}

impl Filter {
    pub fn of(subset: Subset) -> Self {
        Self::default().and(subset)
    }

    pub fn and(mut self, subset: Subset) -> Self {
        // Only a listed job is ever open.
        let is_listed = matches!(subset, Subset::Live | Subset::Open | Subset::Running);
        self.is_listed |= is_listed;
        self.exceeds_job_tallies |= !is_listed;
        self.exceeds_artifact_tallies |= !matches!(subset, Subset::Live);
        self.conditions.push(match subset {
            Subset::Live => "j.live = 1".to_owned(),
            Subset::Superseded => "j.live = 0".to_owned(),
            Subset::Built => BUILT.to_owned(),
            Subset::Open => format!("j.state IN {OPEN}"),
            Subset::Running => "j.state = 'running'".to_owned(),
            Subset::Available(now) => {
                format!("(j.state = 'queued' OR (j.state = 'waiting' AND j.due_ms <= {now}))")
            }
            Subset::Postponed(now) => format!("j.state = 'waiting' AND j.due_ms > {now}"),
            Subset::Jobs(ids) => format!("j.id IN ({})", super::id_list(ids)),
            Subset::Artifacts(ids) => format!("a.id IN ({})", super::id_list(ids)),
        });
        self
    }

    pub fn with(mut self, field: Field, value: impl ToString) -> Self {
        self.exceeds_job_tallies |= !field.is_in_job_tallies();
        self.exceeds_artifact_tallies |= !field.is_in_artifact_tallies();
        let mut value = value.to_string();
        if matches!(field, Field::Arch | Field::Target) {
            match value.parse::<JobArch>() {
                Ok(arch) => value = arch.to_string(),
                // What is for any target is not for one that does not exist.
                Err(_) => self.conditions.push("false".to_owned()),
            }
        }
        self.params.push(Value::Text(value.into()));
        let param = format!("CAST(${} AS TEXT)", self.params.len());
        self.conditions.push(field.condition().replace('?', &param));
        self
    }

    pub(super) fn condition(&self) -> String {
        if self.conditions.is_empty() {
            "true".to_owned()
        } else {
            self.conditions.join(" AND ")
        }
    }

    pub fn fits_artifact_tallies(&self) -> bool {
        self.is_listed && !self.exceeds_artifact_tallies
    }

    /// What to select from to count the jobs `j`. It is the tallies, if they will do.
    pub(super) fn counted_jobs(&self) -> Counted {
        let condition = self.condition();
        if self.is_listed && !self.exceeds_job_tallies {
            Counted::in_tallies(format!("job_tallies j WHERE count > 0 AND {condition}"))
        } else {
            Counted::one_by_one(format!("jobs j WHERE {condition}"))
        }
    }

    /// The same for the artifacts `a`. Write their jobs' columns without a prefix.
    pub(super) fn counted_artifacts(&self) -> Counted {
        let condition = self.condition();
        if self.fits_artifact_tallies() {
            let condition = condition.replace("j.", "a.");
            Counted::in_tallies(format!(
                "artifact_tallies a WHERE count > 0 AND {condition}"
            ))
        } else {
            Counted::one_by_one(format!(
                "artifacts a JOIN jobs j ON j.id = a.job WHERE {condition}"
            ))
        }
    }

    pub(super) fn params(&self) -> &[Value<'static>] {
        &self.params
    }
}

/// The two parts of a query that counts.
pub(super) struct Counted {
    /// The aggregate.
    pub count: &'static str,
    /// What follows `FROM`, with its conditions.
    pub rows: String,
}

impl Counted {
    fn in_tallies(rows: String) -> Self {
        Self {
            count: "CAST(COALESCE(SUM(count), 0) AS BIGINT)",
            rows,
        }
    }

    fn one_by_one(rows: String) -> Self {
        Self {
            count: "COUNT(*)",
            rows,
        }
    }
}

/// One page of a list that is in the order of its IDs.
#[derive(Clone, Copy)]
pub struct Window {
    pub after: i64,
    pub limit: i64,
}

impl Window {
    /// What follows the conditions of a query.
    pub(super) fn tail(self, id: &str) -> String {
        format!(
            "AND {id} > {} ORDER BY {id} LIMIT {}",
            self.after, self.limit
        )
    }
}
