//! A plan, with the machine that its build finds itself on.

use crate::{Blame, Failure, Override, Plan, Reason};

/// The ID of `nobody`, and of its group.
const NOBODY: u32 = 65534;

/// Who runs a build, and on which host. Packages record both, so they should be those of the published build.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Machine {
    /// The host's name. It resolves to a loopback address.
    pub hostname: String,
    /// The account that the build runs under; `None` for the image's own `nobody`.
    pub account: Option<Account>,
}

impl Default for Machine {
    fn default() -> Self {
        Self {
            hostname: "localhost".to_owned(),
            account: None,
        }
    }
}

impl Machine {
    /// A host on which this account builds.
    pub fn new(hostname: &str, account: Account) -> Self {
        Self {
            hostname: hostname.to_owned(),
            account: Some(account),
        }
    }

    /// The ID of the user that builds.
    pub fn user_id(&self) -> u32 {
        self.account.as_ref().map_or(NOBODY, |account| account.id)
    }

    /// The ID of that user's group.
    pub fn group_id(&self) -> u32 {
        self.account
            .as_ref()
            .map_or(NOBODY, |account| account.primary_group().id)
    }
}

/// A user and its group. The sandbox puts both at the top of the image's own lists.
///
/// No account has a capability, not even one with the ID 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Account {
    /// Its login name.
    pub name: String,
    /// Its user ID.
    pub id: u32,
    /// Its group; `None` for one with the same name and ID.
    pub group: Option<Group>,
    /// Its full name.
    pub comment: String,
    /// Its home directory, which need not exist.
    pub home: String,
    /// Its login shell.
    pub shell: String,
}

impl Account {
    /// An account without a full name, whose shell is bash.
    pub fn new(name: &str, id: u32, home: &str) -> Self {
        Self {
            name: name.to_owned(),
            id,
            group: None,
            comment: String::new(),
            home: home.to_owned(),
            shell: "/bin/bash".to_owned(),
        }
    }

    /// The group that it builds in.
    pub fn primary_group(&self) -> Group {
        let own = || Group::new(&self.name, self.id);
        self.group.clone().unwrap_or_else(own)
    }
}

/// A group of users.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Group {
    /// Its name.
    pub name: String,
    /// Its ID.
    pub id: u32,
}

impl Group {
    /// The group with this name and ID.
    pub fn new(name: &str, id: u32) -> Self {
        let name = name.to_owned();
        Self { name, id }
    }
}

/// Something that the package's own builders had, and a rebuild lacks.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Restriction {
    /// Completes "the build needs ...".
    pub needs: &'static str,
    /// What a build that fails for want of it prints. One of them is enough.
    pub signs: &'static [&'static str],
    /// What such a failure counts as.
    pub reason: Reason,
    /// Whether a build may go on without it, and then make other files than the published build did.
    pub is_survivable: bool,
}

impl Restriction {
    /// Something that the sandbox does not allow, which makes a package `notforus`.
    pub const fn new(needs: &'static str, signs: &'static [&'static str]) -> Self {
        Self {
            needs,
            signs,
            reason: Reason::Unsupported,
            is_survivable: false,
        }
    }

    /// A source that is no longer what it was, which makes a package `notfound`.
    pub const fn of_source(needs: &'static str, signs: &'static [&'static str]) -> Self {
        Self {
            needs,
            signs,
            reason: Reason::MissingSource,
            is_survivable: false,
        }
    }

    /// This restriction, for a build that may go on in spite of it. Its script prints a sign at its end.
    pub const fn survivable(self) -> Self {
        Self {
            is_survivable: true,
            ..self
        }
    }

    fn met_in(&self, output: &str) -> Option<Failure> {
        let is_sign = |line: &&str| self.signs.iter().any(|sign| line.contains(sign));
        let line = output.lines().rev().find(is_sign)?;
        Some(Failure {
            reason: self.reason,
            detail: format!("the build needs {}: {:.200}", self.needs, line.trim()),
        })
    }
}

/// All that a candidate's build needs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Blueprint {
    /// The image and the step.
    pub plan: Plan,
    /// Where the step runs.
    pub machine: Machine,
    /// A build that fails on one of these is not the package's fault.
    pub restrictions: Vec<Restriction>,
    /// The folder that the source lies in, or below. An experiment moves it in the step's arguments and writable
    /// folders, and names the new one in `SAMEBITS_PATH`, for a script that has the old one built in.
    pub build_path: Option<String>,
    /// What the operator prescribed for the package, if the plan follows it.
    pub overridden: Option<Override>,
}

/// Begins a plan's note that an installer, given only the name and version, may take a file that this job does not build.
pub const SHADOWED: &str = "an installer may prefer another file of this release";

impl From<Plan> for Blueprint {
    fn from(plan: Plan) -> Self {
        Self {
            plan,
            machine: Machine::default(),
            restrictions: vec![],
            build_path: None,
            overridden: None,
        }
    }
}

/// Lifts the blame from a package whose build failed with `output` because it met one of the restrictions.
pub fn excuse(blame: Blame, output: &str, restrictions: &[Restriction]) -> Blame {
    if blame.reason() != Some(Reason::BuildError) {
        return blame;
    }
    let met = restrictions.iter().find_map(|one| one.met_in(output));
    met.map_or(blame, Blame::Package)
}

/// What a build that succeeded with `output` had to do without. Only its matches then say anything about the package.
pub fn done_without(output: &str, restrictions: &[Restriction]) -> Option<Failure> {
    let mut survivable = restrictions.iter().filter(|one| one.is_survivable);
    survivable.find_map(|one| one.met_in(output))
}

impl Blame {
    /// [`excuse`] for a step of which only the last line is known, which this blame quotes.
    pub fn excused_by(self, restrictions: &[Restriction]) -> Self {
        let output = self.detail();
        excuse(self, &output, restrictions)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OFFLINE: &[Restriction] = &[Restriction::new("a network", &["Could not resolve host"])];

    #[test]
    fn a_build_that_fails_on_a_restriction_is_not_for_us() {
        let blame = excuse(
            Reason::BuildError.blame("x"),
            "curl: Could not resolve host: a\nError 6\n",
            OFFLINE,
        );
        assert_eq!(
            blame,
            Reason::Unsupported.blame("the build needs a network: curl: Could not resolve host: a")
        );
    }

    #[test]
    fn a_build_that_fails_on_a_changed_source_lacks_its_source() {
        let changed = [Restriction::of_source("its sources", &["bad hash"])];
        let blame = excuse(Reason::BuildError.blame("x"), "bad hash", &changed);
        assert_eq!(blame.reason(), Some(Reason::MissingSource));
    }

    #[test]
    fn only_a_survivable_restriction_bears_on_a_build_that_succeeded() {
        let output = "curl: Could not resolve host: a\n";
        assert_eq!(done_without(output, OFFLINE), None);
        let survivable = [OFFLINE[0].clone().survivable()];
        let lack = done_without(output, &survivable).unwrap();
        assert_eq!(lack.reason, Reason::Unsupported);
        assert_eq!(done_without("done\n", &survivable), None);
    }

    #[test]
    fn any_other_failure_keeps_its_blame() {
        for (blame, output) in [
            (Reason::BuildError.blame("x"), "syntax error"),
            (Reason::OutOfMemory.blame("x"), "Could not resolve host"),
            (Blame::fleet("x"), "Could not resolve host"),
        ] {
            assert_eq!(excuse(blame.clone(), output, OFFLINE), blame);
        }
    }
}
