//! Turns what rebuilders say of files into an answer. It reads nothing.

use std::collections::{BTreeSet, HashMap};

use samebits_model::{Sha256, Verdict};

use crate::{AllowedFile, Answer, Code, Dependency, Standing};

/// What one rebuilder says of one file.
#[derive(Clone, Debug)]
pub struct Testimony {
    pub builder: String,
    pub stance: Stance,
}

#[derive(Clone, Debug)]
pub enum Stance {
    /// `sources` are the files that it was built from.
    Matches {
        verdict: Verdict,
        sources: Vec<Sha256>,
        /// The file's other hash, if its bundle states that.
        sha512: Option<String>,
    },
    /// `differs` if the rebuilder's present verdict is `different`.
    Objects {
        code: Code,
        detail: String,
        differs: bool,
    },
}

impl Stance {
    pub fn objection(code: Code, detail: impl std::fmt::Display) -> Self {
        Self::Objects {
            code,
            detail: detail.to_string(),
            differs: code == Code::RebuiltDifferently,
        }
    }

    /// Of a rebuilder's several trees, the one with the least rank speaks for it. So a stale copy hides no withdrawal.
    pub fn rank(&self) -> u8 {
        match self {
            Self::Objects {
                code: Code::Withdrawn,
                ..
            } => 0,
            Self::Matches { .. } => 1,
            Self::Objects { differs: true, .. } => 2,
            Self::Objects { .. } => 3,
        }
    }
}

/// One testimony for each rebuilder that knows the file.
pub type Testimonies = HashMap<Sha256, Vec<Testimony>>;

/// All that is said of one file.
struct Tally<'a> {
    file: &'a AllowedFile,
    builders: Vec<&'a str>,
    is_identical: bool,
    sources: Vec<Sha256>,
    /// The gravest first.
    objections: Vec<(Code, String)>,
    differs: bool,
}

impl<'a> Tally<'a> {
    fn of(file: &'a AllowedFile, testimonies: &'a Testimonies) -> Self {
        let mut tally = Self {
            file,
            builders: vec![],
            is_identical: true,
            sources: vec![],
            objections: vec![],
            differs: false,
        };
        for Testimony { builder, stance } in testimonies.get(&file.sha256).into_iter().flatten() {
            match stance {
                Stance::Matches {
                    verdict, sources, ..
                } => {
                    tally.builders.push(builder);
                    tally.is_identical &= *verdict == Verdict::Identical;
                    tally
                        .sources
                        .extend(sources.iter().collect::<BTreeSet<_>>());
                }
                Stance::Objects {
                    code,
                    detail,
                    differs,
                } => {
                    tally
                        .objections
                        .push((*code, format!("{builder}: {detail}")));
                    tally.differs |= differs;
                }
            }
        }
        tally.objections.sort();
        tally
    }

    /// Why the file is not verified.
    fn shortfall(&self, threshold: usize) -> (Code, String) {
        let mut reasons = self.objections.clone();
        if !self.builders.is_empty() {
            let detail = format!(
                "{} of {threshold} rebuilders matched it",
                self.builders.len()
            );
            reasons.push((Code::Threshold, detail));
        }
        let code = reasons.iter().map(|(code, _)| *code).min();
        let details: Vec<_> = reasons.into_iter().map(|(_, detail)| detail).collect();
        match code {
            Some(code) => (code, details.join("; ")),
            None => (
                Code::NotRebuilt,
                "no rebuilder knows these bytes".to_owned(),
            ),
        }
    }
}

/// An installer may take any of the `files`. So each must be verified, or be the source that a verified one was built
/// from; and one at least must be verified.
pub fn decide(
    dependency: &Dependency,
    files: &[AllowedFile],
    testimonies: &Testimonies,
    threshold: usize,
) -> Answer {
    let tallies = files.iter().map(|file| Tally::of(file, testimonies));
    let (verified, mut others): (Vec<_>, Vec<_>) =
        tallies.partition(|tally| tally.builders.len() >= threshold);
    let is_source = |sha256: Sha256| {
        let builds_from = |tally: &Tally| {
            tally
                .sources
                .iter()
                .filter(|source| **source == sha256)
                .count()
        };
        verified.iter().any(|tally| builds_from(tally) >= threshold)
    };
    others.retain(|tally| !is_source(tally.file.sha256));

    let mut answer = Answer::new(dependency, Standing::Verified);
    answer.files = verified.iter().map(|tally| tally.file.sha256).collect();
    let builders: BTreeSet<_> = verified
        .iter()
        .chain(&others)
        .flat_map(|tally| &tally.builders)
        .collect();
    answer.builders = builders
        .into_iter()
        .map(|builder| builder.to_string())
        .collect();
    if let Some(worst) = others
        .iter()
        .min_by_key(|tally| tally.shortfall(threshold).0)
    {
        let (code, mut detail) = worst.shortfall(threshold);
        if files.len() > 1 {
            detail = format!(
                "{} of its {} files; {}: {detail}",
                others.len(),
                files.len(),
                worst.file
            );
        }
        answer.status = if others.iter().any(|tally| tally.differs) {
            Standing::Different
        } else {
            Standing::Unknown
        };
        answer.code = Some(code);
        answer.detail = Some(detail);
        return answer;
    }
    if verified.is_empty() {
        return Answer::unknown(
            dependency,
            Code::NotRebuilt,
            "no rebuilder lists this version",
        );
    }
    let is_identical = verified.iter().all(|tally| tally.is_identical);
    answer.verdict = Some(if is_identical {
        Verdict::Identical
    } else {
        Verdict::Equivalent
    });
    let mut objections = verified.iter().flat_map(|tally| &tally.objections);
    answer.detail = objections
        .find(|(code, _)| *code != Code::NotRebuilt)
        .map(|(_, detail)| format!("but {detail}"));
    answer
}

/// Like [`decide`], for the one among the listed `files` that has a SHA-512. A match counts only if it states that hash.
pub fn decide_by_sha512(
    dependency: &Dependency,
    wanted: &str,
    files: &[AllowedFile],
    testimonies: &Testimonies,
    threshold: usize,
) -> Answer {
    let mut narrowed = Testimonies::new();
    let mut stated = vec![];
    for file in files {
        let mut all = testimonies.get(&file.sha256).cloned().unwrap_or_default();
        for Testimony { stance, .. } in &mut all {
            let why = match stance {
                Stance::Matches {
                    sha512: Some(own), ..
                } if own == wanted => {
                    stated = vec![file.clone()];
                    continue;
                }
                Stance::Matches {
                    sha512: Some(_), ..
                } => "it rebuilt other bytes of this name and version than the locked ones",
                Stance::Matches { sha512: None, .. } => {
                    "no bundle gives the SHA-512 of what it rebuilt"
                }
                Stance::Objects { .. } => continue,
            };
            *stance = Stance::objection(Code::NotRebuilt, why);
        }
        narrowed.insert(file.sha256, all);
    }
    let files = if stated.is_empty() { files } else { &stated };
    decide(dependency, files, &narrowed, threshold)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Identity;

    fn built_from(source: &str) -> Stance {
        Stance::Matches {
            verdict: Verdict::Identical,
            sources: vec![Sha256::of(source)],
            sha512: None,
        }
    }

    fn differs() -> Stance {
        Stance::objection(Code::RebuiltDifferently, "other bytes")
    }

    /// Each file holds its name. Each stance is another rebuilder's.
    fn answer(files: &[&str], said: &[(&str, Stance)], threshold: usize) -> Answer {
        let file = |name: &&str| AllowedFile {
            name: Some(name.to_string()),
            sha256: Sha256::of(name),
        };
        let files: Vec<_> = files.iter().map(file).collect();
        let mut testimonies = Testimonies::new();
        for (name, stance) in said {
            let others = testimonies.entry(Sha256::of(name)).or_default();
            others.push(Testimony {
                builder: format!("r{}", others.len()),
                stance: stance.clone(),
            });
        }
        let dependency = Dependency {
            ecosystem: None,
            name: "p".to_owned(),
            version: None,
            identity: Identity::Local,
        };
        decide(&dependency, &files, &testimonies, threshold)
    }

    #[test]
    fn a_wheel_and_the_source_that_it_was_built_from_are_verified() {
        let answer = answer(&["wheel", "sdist"], &[("wheel", built_from("sdist"))], 1);
        assert_eq!(answer.to_string(), "verified   p: identical, by r0");
        assert_eq!(answer.files, [Sha256::of("wheel")]);
    }

    #[test]
    fn one_further_hash_spoils_it() {
        let answer = answer(
            &["wheel", "sdist", "extra"],
            &[("wheel", built_from("sdist"))],
            1,
        );
        let expected =
            "unknown    p: NOT_REBUILT 1 of its 3 files; extra: no rebuilder knows these bytes";
        assert_eq!(answer.to_string(), expected);
    }

    #[test]
    fn a_source_alone_and_no_file_at_all_are_unknown() {
        for files in [&["sdist"][..], &[]] {
            assert_eq!(
                answer(files, &[("wheel", built_from("sdist"))], 1).code,
                Some(Code::NotRebuilt)
            );
        }
    }

    #[test]
    fn a_source_needs_as_many_rebuilders_as_a_file() {
        let twice = Stance::Matches {
            verdict: Verdict::Identical,
            sources: vec![Sha256::of("sdist"); 2],
            sha512: None,
        };
        let said = [("wheel", twice), ("wheel", built_from("other"))];
        assert!(!answer(&["wheel"], &said, 2).fails());
        assert!(answer(&["wheel", "sdist"], &said, 2).fails());
    }

    #[test]
    fn too_few_matches_fail_for_the_gravest_reason() {
        let alone = answer(&["a"], &[("a", built_from("s"))], 2);
        assert_eq!(
            (alone.status, alone.code),
            (Standing::Unknown, Some(Code::Threshold))
        );
        let opposed = answer(&["a"], &[("a", built_from("s")), ("a", differs())], 2);
        assert_eq!(
            (opposed.status, opposed.code),
            (Standing::Different, Some(Code::RebuiltDifferently))
        );
    }

    #[test]
    fn enough_matches_stand_and_dissent_is_shown() {
        let answer = answer(&["a"], &[("a", built_from("s")), ("a", differs())], 1);
        assert_eq!(
            answer.to_string(),
            "verified   p: identical, by r0; but r1: other bytes"
        );
    }
}
