//! Several rebuilders' trees, asked together.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use anyhow::{Result, ensure};
use futures::future::join_all;
use samebits_ecosystems::registry;
use samebits_evidence::lookup::{Memory, NamedFile, Root};
use samebits_evidence::trust::TrustFile;
use samebits_model::{Address, Arch, Sha256};

use crate::decision::{Stance, Testimonies, Testimony, decide, decide_by_sha512};
use crate::witness::Witness;
use crate::{AllowedFile, Answer, Code, Dependency, Identity, Standing};

/// What is demanded of the trees.
#[non_exhaustive]
pub struct Terms {
    /// Whose trees count, and the policy.
    pub trust: TrustFile,
    /// Demand lookups that were signed no longer ago than this.
    pub max_age: Option<Duration>,
    /// Demand that each bundle passes all of the gate's rules.
    pub gate: bool,
    /// Refuse lookups that are earlier than those remembered here.
    pub memory: Option<Memory>,
}

impl Terms {
    /// No more than the trust file demands.
    pub fn new(trust: TrustFile) -> Self {
        Self {
            trust,
            max_age: None,
            gate: false,
            memory: None,
        }
    }

    /// Only a whole bundle tells what was installed for its build.
    pub(crate) fn needs_gate(&self) -> bool {
        self.gate || !self.trust.policy.allow_own_dependencies
    }
}

/// The trees that are good so far.
pub struct Panel {
    terms: Terms,
    witnesses: Vec<Witness>,
    troubles: Vec<anyhow::Error>,
}

impl Panel {
    /// A tree that cannot be read or does not verify is left out, and is among the [`Panel::troubles`].
    pub async fn open(locations: &[Address], terms: Terms) -> Result<Self> {
        let threshold = terms.trust.policy.threshold;
        ensure!(
            locations.len() >= threshold,
            "a threshold of {threshold} needs that many trees, and {} were given",
            locations.len()
        );
        let opened = join_all(
            locations
                .iter()
                .map(|location| Witness::open(location.expose(), &terms)),
        )
        .await;
        let mut panel = Self {
            terms,
            witnesses: vec![],
            troubles: vec![],
        };
        for (location, witness) in locations.iter().zip(opened) {
            match witness {
                Ok(witness) => panel.witnesses.push(witness),
                Err(error) => panel.troubles.push(error.context(location.to_string())),
            }
        }
        Ok(panel)
    }

    /// Why trees were left out.
    pub fn troubles(&self) -> &[anyhow::Error] {
        &self.troubles
    }

    /// The roots of the other trees.
    pub fn roots(&self) -> impl Iterator<Item = &Root> {
        self.witnesses.iter().map(|witness| &witness.lookups.root)
    }

    /// One answer for each dependency, in their order.
    pub async fn answer(&mut self, dependencies: &[Dependency]) -> Vec<Answer> {
        let listed = self.listed_files(dependencies).await;
        let candidates: Vec<_> = dependencies
            .iter()
            .map(|dependency| Candidates::of(dependency, &listed))
            .collect();
        let hashes: Vec<_> = candidates
            .iter()
            .flat_map(|one| &one.files)
            .map(|file| file.sha256)
            .collect();
        let testimonies = self.testimonies(&hashes).await;
        let mut answers = vec![];
        for (
            dependency,
            Candidates {
                files,
                assumed,
                is_incomplete,
            },
        ) in dependencies.iter().zip(candidates)
        {
            answers.push(match &dependency.identity {
                Identity::Local => Answer::new(dependency, Standing::Local),
                Identity::Unknowable(why) => Answer::unknown(dependency, Code::NotPinned, why),
                _ if self.witnesses.is_empty() => Answer::unknown(dependency, Code::NoTree, "no tree could be used"),
Identity::Sha512(hash) => decide_by_sha512(dependency, hash, &files, &testimonies, self.terms.trust.policy.threshold),
                _ if is_incomplete => Answer::unknown(dependency, Code::NotPinned, "it has no hash, and an installer may prefer a file that was not rebuilt, such as a compiled wheel"),
_ => Answer {
                    assumed,
                    ..decide(
                        dependency,
                        &files,
                        &testimonies,
                        self.terms.trust.policy.threshold,
                    )
                },
            });
        }
        answers
    }

    /// The files that any tree lists under the name of a dependency without hashes.
    async fn listed_files(
        &mut self,
        dependencies: &[Dependency],
    ) -> HashMap<String, Vec<NamedFile>> {
        let unhashed = dependencies.iter().filter(|dependency| {
            matches!(
                dependency.identity,
                Identity::Release(_) | Identity::Sha512(_)
            )
        });
        let names: BTreeSet<_> = unhashed.map(|dependency| dependency.name.clone()).collect();
        let replies = join_all(
            self.witnesses
                .iter()
                .map(|witness| witness.lookups.by_name(&names)),
        )
        .await;
        let mut listed = HashMap::<_, Vec<_>>::new();
        for entry in self.keep_good(replies).into_iter().flatten() {
            listed.entry(entry.name).or_default().extend(entry.files);
        }
        listed
    }

    async fn testimonies(&mut self, hashes: &[Sha256]) -> Testimonies {
        let replies = join_all(
            self.witnesses
                .iter()
                .map(|witness| witness.stances(hashes, &self.terms)),
        )
        .await;
        let replies = self.keep_good(replies);
        let mut testimonies = Testimonies::new();
        for (builder, stances) in self.rebuilders().into_iter().zip(replies) {
            for (sha256, stance) in stances {
                add(testimonies.entry(sha256).or_default(), builder, stance);
            }
        }
        testimonies
    }

    /// Leaves out the trees that gave no reply, and returns the replies of the others.
    fn keep_good<T>(&mut self, replies: Vec<Result<T>>) -> Vec<T> {
        let mut good = vec![];
        for (witness, reply) in std::mem::take(&mut self.witnesses).into_iter().zip(replies) {
            match reply {
                Ok(reply) => {
                    self.witnesses.push(witness);
                    good.push(reply);
                }
                Err(error) => self
                    .troubles
                    .push(error.context(witness.lookups.tree.to_string())),
            }
        }
        good
    }

    /// The ID of each tree's rebuilder. Trees that share a key, even through a third, have one rebuilder.
    fn rebuilders(&self) -> Vec<&str> {
        let mut ids: Vec<_> = self.roots().map(|root| root.builder.as_str()).collect();
        for (later, witness) in self.witnesses.iter().enumerate() {
            for earlier in 0..later {
                if witness.lookups.speaks_for(
                    &self.witnesses[earlier].lookups.root.builder,
                    &self.terms.trust,
                ) {
                    let kept = ids[earlier];
                    let merged = ids[later];
                    ids.iter_mut()
                        .filter(|id| **id == merged)
                        .for_each(|id| *id = kept);
                }
            }
        }
        ids
    }
}

fn add(testimonies: &mut Vec<Testimony>, builder: &str, stance: Stance) {
    match testimonies
        .iter_mut()
        .find(|testimony| testimony.builder == builder)
    {
        Some(earlier) if stance.rank() < earlier.stance.rank() => earlier.stance = stance,
        Some(_) => {}
        None => testimonies.push(Testimony {
            builder: builder.to_owned(),
            stance,
        }),
    }
}

/// The files that a dependency may be.
#[derive(Default)]
struct Candidates {
    files: Vec<AllowedFile>,
    assumed: Option<String>,
    /// Whether it may be yet another.
    is_incomplete: bool,
}

impl Candidates {
    fn of(dependency: &Dependency, listed: &HashMap<String, Vec<NamedFile>>) -> Self {
        let mut candidates = Self::default();
        match &dependency.identity {
            Identity::Files(files) => {
                candidates.files = files.clone();
                // A single file is what it is, whatever its name.
                if !files.iter().all(AllowedFile::is_for_another_system) {
                    candidates
                        .files
                        .retain(|file| !file.is_for_another_system());
                }
                if candidates.files.len() < files.len() {
                    candidates.assumed = Some("it is installed on Linux".to_owned());
                }
            }
            Identity::Release(_) | Identity::Sha512(_) => {
                let arch = match dependency.identity {
                    Identity::Release(arch) => arch,
                    _ => None,
                };
                let named = listed.get(&dependency.name).into_iter().flatten();
                for file in named.filter(|file| is_of_release(file, dependency, arch)) {
                    candidates.add_listed(file);
                }
            }
            Identity::Local | Identity::Unknowable(_) => {}
        }
        candidates
    }

    fn add_listed(&mut self, file: &NamedFile) {
        self.is_incomplete |= file.shadowed;
        if self.files.iter().all(|known| known.sha256 != file.sha256) {
            self.files.push(AllowedFile {
                name: Some(file.file.clone()),
                sha256: file.sha256,
            });
        }
        let names: Vec<_> = self.files.iter().map(AllowedFile::to_string).collect();
        self.assumed = Some(format!(
            "with no hash given, it is the published {}",
            names.join(" or ")
        ));
    }
}

fn is_of_release(file: &NamedFile, dependency: &Dependency, arch: Option<Arch>) -> bool {
    let Some(version) = &dependency.version else {
        return false;
    };
    // pip takes 1.0 for 1.0.0. A distribution's version must be the very same: Arch's order would ignore a missing part.
    let ecosystem = registry::find(&file.ecosystem);
    let is_ecosystem = |name: &str| {
        name == file.ecosystem || ecosystem.as_ref().is_ok_and(|one| one.is_called(name))
    };
    let is_version = match &ecosystem {
        Ok(ecosystem) if ecosystem.releases_coexist() => {
            ecosystem.compare_versions(version, &file.version).is_eq()
        }
        _ => *version == file.version,
    };
    dependency.ecosystem.is_some_and(is_ecosystem)
        && is_version
        && arch.is_none_or(|arch| file.arch == Some(arch))
}
