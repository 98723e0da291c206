//! An image with a Python, and the wheels that a project's build needs in it.

use std::collections::HashMap;

use chrono::{DateTime, TimeDelta, Utc};
use samebits_model::{Arch, BaseImage, Blame, Environment, Reason, Sha256};
use tokio::sync::Mutex;

use super::candidates::Clues;
use super::choices::{AUDITWHEEL, Choices, Requirements};
use super::frontend::{Frontend, Hook};
use super::index::Index;
use super::interpreter::Interpreter;
use super::pages::Pages;
use super::resolve::Resolver;
use crate::files::Download;
use crate::root::{self, BuildRoot};
use crate::{Probe, Session};

/// How long after a back end's release an environment with it is taken to have been set up.
const SETTING_UP: TimeDelta = TimeDelta::days(14);

/// What the plans of all of a wheel's candidates share.
#[derive(Default)]
pub struct Toolchains {
    pub pages: Pages,
    /// By the names of their suites.
    roots: Mutex<HashMap<Option<&'static str>, PythonRoot>>,
}

#[derive(Clone)]
struct PythonRoot {
    root: BuildRoot,
    interpreter: Interpreter,
}

/// All that one candidate's build runs on.
pub struct Toolchain {
    pub root: BuildRoot,
    pub interpreter: Interpreter,
    pub wheels: Vec<Download>,
}

/// What a toolchain is assembled for, and with.
pub struct Order<'a> {
    pub session: &'a Session<'a>,
    pub probe: &'a dyn Probe,
    pub index: Index<'a>,
    pub arch: Arch,
    /// The image that the user has named for a platform wheel.
    pub image: Option<&'a str>,
    /// The published wheels, which must never take part in their own rebuild.
    pub forbidden: Vec<Sha256>,
    pub frontend: &'a Frontend<'a>,
}

impl Toolchains {
    /// Installs what the source declares, asks its back end what else it needs, and installs that too.
    pub async fn assemble(&self, order: &Order<'_>) -> Result<Toolchain, Blame> {
        let Frontend {
            clues,
            choices,
            system,
            ..
        } = *order.frontend;
        let PythonRoot { root, interpreter } = self.root(order).await?;
        let resolver = Resolver {
            index: order.index,
            pages: &self.pages,
            arch: order.arch,
            interpreter: &interpreter,
            pins: &choices.pins,
            cutoff: self.cutoff(order.index, clues, choices).await?,
            forbidden: &order.forbidden,
        };
        let mut requirements = system.requires.clone();
        requirements.extend(beyond_the_source(clues, choices, &interpreter));
        let mut toolchain = Toolchain {
            wheels: resolver.resolve(&requirements).await?,
            interpreter: interpreter.clone(),
            root,
        };
        // Candidates that differ only in what cannot change the requirements ask the same, so the answer is known.
        let plain = Choices {
            umask: None,
            file_times: false,
            crlf: false,
            via_sdist: false,
            repair: None,
            ..choices.clone()
        };
        let asking = Frontend {
            choices: &plain,
            ..*order.frontend
        };
        let step = asking
            .step(order.session, Hook::Requires, &toolchain)
            .await?;
        let answer = order
            .probe
            .probe(&toolchain.root.environment, &step)
            .await?;
        let computed: Vec<String> = serde_json::from_str(&answer).map_err(|error| {
            Reason::BuildError.blame(format!("unreadable build requirements: {error}"))
        })?;
        if !computed.is_empty() {
            requirements.extend(computed);
            toolchain.wheels = resolver.resolve(&requirements).await?;
        }
        Ok(toolchain)
    }

    async fn root(&self, order: &Order<'_>) -> Result<PythonRoot, Blame> {
        let Frontend { clues, choices, .. } = *order.frontend;
        let suite = choices.suite.map(|suite| suite.name);
        let mut roots = self.roots.lock().await;
        if let Some(known) = roots.get(&suite) {
            return Ok(known.clone());
        }
        let root = match order.image {
            Some(image) => BuildRoot {
                environment: Environment {
                    arch: order.arch,
                    base: BaseImage::Pinned(image.to_owned()),
                    layers: vec![],
                },
                materials: vec![],
            },
            None => {
                let mut packages = vec!["python3-venv"];
                if clues.has_compiled_sibling {
                    packages.push("python3-dev");
                }
                if clues.is_from_git() {
                    packages.push("git");
                }
                let relations = format!("Build-Depends: {}\n", packages.join(", "));
                root::with_packages_of(order.session, order.probe, order.arch, suite, &relations)
                    .await?
            }
        };
        let interpreter =
            Interpreter::find(order.probe, &root.environment, &clues.marks.tags).await?;
        Ok(roots
            .entry(suite)
            .or_insert(PythonRoot { root, interpreter })
            .clone())
    }

    async fn cutoff(
        &self,
        index: Index<'_>,
        clues: &Clues,
        choices: &Choices,
    ) -> anyhow::Result<Option<DateTime<Utc>>> {
        let back_end = clues.marks.back_end().map(|generator| generator.project);
        let pin = back_end.and_then(|project| choices.pins.get_key_value(project));
        let (project, version) = match (choices.requirements, pin) {
            (Requirements::Today, _) => return Ok(None),
            (Requirements::BackEndTime, Some(pin)) => pin,
            _ => return Ok(clues.uploaded),
        };
        let page = self.pages.get(index, project, None).await?;
        let files = page.iter().flat_map(|page| &page.files);
        let released = files
            .filter(|file| file.version == *version)
            .find_map(|file| file.uploaded);
        let times = released
            .map(|time| time + SETTING_UP)
            .into_iter()
            .chain(clues.uploaded);
        Ok(times.min())
    }
}

/// The projects that are installed though the source does not ask for them.
fn beyond_the_source(clues: &Clues, choices: &Choices, interpreter: &Interpreter) -> Vec<String> {
    let back_end = clues.marks.back_end();
    // A source may have its own copy of its back end. One that names setuptools may rely on `wheel` being there.
    let is_left_to_the_source = |project: &str| {
        back_end
            .as_ref()
            .is_some_and(|one| one.project == project && !one.is_setuptools())
    };
    let mut projects: Vec<_> = choices.pins.keys().cloned().collect();
    projects.retain(|project| project != AUDITWHEEL && !is_left_to_the_source(project));
    let wanted = choices.pins.get(AUDITWHEEL).map(ToString::to_string);
    let has_auditwheel =
        interpreter.auditwheel.is_some() && (wanted.is_none() || wanted == interpreter.auditwheel);
    if choices.repair.is_some() && !has_auditwheel {
        projects.push(AUDITWHEEL.to_owned());
        // An image with auditwheel has a patchelf to go with it. Any other may be too old.
        if interpreter.auditwheel.is_none() {
            projects.push("patchelf".to_owned());
        }
    }
    projects
}
