//! The ways to pack a package: with which npm and Node.js, and after which of its scripts.

use samebits_model::{Blame, Candidate, Reason, Trial, Verdict, named_enum};

use crate::check_candidate;

pub const NPM: &str = "npm";
pub const NODE: &str = "node";
/// The pin of a program that comes with the builder image's suite.
const PACKAGED: &str = "debian";
const SCRIPTS: &str = "scripts";

named_enum! {
    /// Which of the package's scripts are run.
    Scripts {
        /// None.
        None = "none",
        /// Those of `npm pack`.
        Pack = "pack",
        /// `prepublishOnly`, and then those of `npm pack`.
        Publish = "publish",
        /// `build`, and then those of `npm pack`.
        Build = "build",
        /// `build` of the workspace that holds the lock file, and then those of `npm pack`.
        Workspace = "workspace",
        /// `build`, `prepublishOnly`, and then those of `npm pack`.
        Release = "release",
        /// `build`; then the folder in which it has made a manifest of the same name is packed.
        Folder = "folder",
    }
}

/// Versions of the two programs. `None` is the suite's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Versions {
    pub npm: Option<String>,
    pub node: Option<String>,
}

impl Versions {
    /// These, and then ever more of the suite's programs.
    pub fn with_fallbacks(self) -> Vec<Self> {
        let npm_alone = Self {
            npm: self.npm.clone(),
            node: None,
        };
        // A release of Node.js brings an npm of its own, which is not the suite's.
        let first = if self.npm.is_some() {
            self
        } else {
            Self::default()
        };
        let mut all = vec![first, npm_alone, Self::default()];
        all.dedup();
        all
    }
}

/// All that the choice of candidates depends on. Both lists have the likeliest first, and neither is empty.
pub struct Clues {
    /// A candidate with the commit, and no choices.
    pub start: Candidate,
    pub toolchains: Vec<Versions>,
    pub scripts: Vec<Scripts>,
}

/// What a candidate means.
#[derive(Clone, Copy)]
pub struct Choices<'a> {
    pub versions: &'a Versions,
    pub scripts: Scripts,
}

/// How a trial ended.
#[derive(Clone, Copy, Debug)]
pub enum Ending {
    /// Nothing more is worth trying.
    Final,
    Different,
    Failed,
    /// The programs could not be had.
    Unusable,
}

impl Ending {
    pub fn of(trial: &Trial) -> Self {
        match &trial.outcome {
            Ok(built)
                if built
                    .artifacts
                    .iter()
                    .any(|one| one.verdict == Verdict::Different) =>
            {
                Self::Different
            }
            Ok(_) => Self::Final,
            Err(blame) => Self::of_blame(blame),
        }
    }

    pub fn of_blame(blame: &Blame) -> Self {
        match blame {
            Blame::Candidate(_) => Self::Unusable,
            _ if matches!(
                blame.reason(),
                Some(Reason::BuildError | Reason::Unsupported)
            ) =>
            {
                Self::Failed
            }
            _ => Self::Final,
        }
    }
}

impl Clues {
    pub fn first(&self) -> Candidate {
        self.candidate(&self.toolchains[0], self.scripts[0])
    }

    fn candidate(&self, versions: &Versions, scripts: Scripts) -> Candidate {
        self.start
            .clone()
            .with_pin(NPM, versions.npm.as_deref().unwrap_or(PACKAGED))
            .with_pin(NODE, versions.node.as_deref().unwrap_or(PACKAGED))
            .with_factor(SCRIPTS, scripts)
    }

    /// The candidate must be one of the package's own.
    pub fn choices(&self, candidate: &Candidate) -> Result<Choices<'_>, Blame> {
        check_candidate(candidate, &self.first())?;
        for versions in &self.toolchains {
            for &scripts in &self.scripts {
                if self.candidate(versions, scripts) == *candidate {
                    return Ok(Choices { versions, scripts });
                }
            }
        }
        Err(Blame::setup_failed(format!(
            "{candidate} is no way to pack this package"
        )))
    }

    /// Other scripts may make other files. Other programs are tried only if these did not work at all.
    pub fn refine(&self, tried: &Candidate, ending: Ending) -> Vec<Candidate> {
        let Ok(Choices { versions, scripts }) = self.choices(tried) else {
            return vec![];
        };
        let mut next = vec![];
        if let (Ending::Different | Ending::Failed, Some(&other)) =
            (ending, after(&self.scripts, &scripts))
        {
            next.push(self.candidate(versions, other));
        }
        let may_be_the_programs = match ending {
            Ending::Unusable => true,
            Ending::Failed => scripts == self.scripts[0],
            Ending::Different | Ending::Final => false,
        };
        if let (true, Some(other)) = (may_be_the_programs, after(&self.toolchains, versions)) {
            next.push(self.candidate(other, scripts));
        }
        next
    }
}

fn after<'a, T: PartialEq>(all: &'a [T], one: &T) -> Option<&'a T> {
    all.iter().skip_while(|other| *other != one).nth(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn versions(npm: Option<&str>, node: Option<&str>) -> Versions {
        Versions {
            npm: npm.map(str::to_owned),
            node: node.map(str::to_owned),
        }
    }

    #[test]
    fn the_recorded_programs_give_way_to_the_suite_s_one_by_one() {
        let both = versions(Some("10.0.0"), Some("20.0.0"));
        let npm_alone = versions(Some("10.0.0"), None);
        let neither = Versions::default();
        for (recorded, expected) in [
            (&both, vec![&both, &npm_alone, &neither]),
            (&npm_alone, vec![&npm_alone, &neither]),
            (&versions(None, Some("20.0.0")), vec![&neither]),
        ] {
            assert_eq!(Vec::from_iter(&recorded.clone().with_fallbacks()), expected);
        }
    }

    #[test]
    fn a_mismatch_leads_to_other_scripts_and_a_failure_also_to_other_programs() {
        let clues = Clues {
            start: Candidate::default(),
            toolchains: versions(Some("10.0.0"), None).with_fallbacks(),
            scripts: vec![Scripts::Pack, Scripts::Build],
        };
        for (scripts, ending, expected) in [
            (Scripts::Pack, Ending::Final, &[][..]),
            (Scripts::Pack, Ending::Different, &["10.0.0 build"]),
            (Scripts::Pack, Ending::Unusable, &["debian pack"]),
            (
                Scripts::Pack,
                Ending::Failed,
                &["10.0.0 build", "debian pack"],
            ),
            (Scripts::Build, Ending::Different, &[]),
            (Scripts::Build, Ending::Failed, &[]),
        ] {
            let tried = clues.candidate(&clues.toolchains[0], scripts);
            let shown = |one: &Candidate| format!("{} {}", one.pins[NPM], one.factors[SCRIPTS]);
            let next: Vec<_> = clues.refine(&tried, ending).iter().map(shown).collect();
            assert_eq!(next, expected, "{scripts} {ending:?}");
        }
    }
}
