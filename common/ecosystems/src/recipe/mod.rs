//! Recipes: any artifact that a script in a git commit builds in a pinned image.

mod details;
mod list;
mod plan;
mod settings;
mod sha256sums;

use std::path::Path;

use async_trait::async_trait;
use samebits_model::{Blame, Blueprint, Candidate, Package};

use self::plan::Facts;
use self::settings::Settings;
use crate::ecosystem::USUAL_BUILD_PATH;
use crate::{
    Descriptor, Ecosystem, Invocation, Listing, Selection, Session, SettingError, SpecParts,
    Subject,
};

/// The suite of a recipe that names none.
pub const SUITE: &str = "release";

pub(crate) struct Recipes;

#[async_trait]
impl Ecosystem for Recipes {
    type Settings = Settings;
    type Facts = Facts;

    fn descriptor(&self) -> Descriptor {
        Descriptor {
            default_suite: Some(SUITE),
            keyring_keys: &["keyring"],
            listing_path_keys: &["recipes"],
            spec_file_key: Some("recipes"),
            flag_keys: &["keyring"],
            ..Descriptor::new("recipe", &["recipe:FILE"])
        }
    }

    fn invocation(&self, package: &Package) -> Option<Invocation> {
        Some(Invocation::of_file(
            "recipe",
            "recipe.toml",
            list::recipe_of(package).ok()?,
        ))
    }

    fn parse_spec(&self, text: &str) -> Option<SpecParts> {
        Some(SpecParts::of_file(SUITE, text))
    }

    fn check_campaign(&self, settings: &Settings, _: &[String]) -> Result<(), SettingError> {
        if settings.recipes.is_empty() {
            let problem = "a recipe campaign needs origin.recipes";
            return Err(SettingError::new("origin", problem));
        }
        Ok(())
    }

    fn check_files(&self, settings: &Settings) -> anyhow::Result<()> {
        settings
            .recipes
            .iter()
            .try_for_each(|path| list::check_file(path))
    }

    async fn list(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        selection: &Selection,
    ) -> anyhow::Result<Listing> {
        let mut listing = list::list(session, settings, selection, &settings.recipes).await?;
        let names = &selection.names;
        listing
            .packages
            .retain(|package| names.is_empty() || names.contains(&package.name));
        Ok(listing)
    }

    async fn list_file(
        &self,
        session: &Session<'_>,
        settings: &Settings,
        selection: &Selection,
        file: &Path,
    ) -> anyhow::Result<Listing> {
        // The settings hold the file too, but errors should name it as it was typed.
        let absolute = std::path::absolute(file)?;
        let mut paths = settings.recipes.clone();
        paths.retain(|path| *path != absolute);
        paths.insert(0, file.to_owned());
        list::list(session, settings, selection, &paths).await
    }

    async fn inspect(&self, subject: &Subject<'_, Settings>) -> Result<Facts, Blame> {
        Ok(Facts::of(subject.package)?)
    }

    fn candidates(&self, _settings: &Settings, facts: &Facts) -> Vec<Candidate> {
        vec![facts.candidate()]
    }

    async fn plan(
        &self,
        subject: &Subject<'_, Settings>,
        facts: &Facts,
        candidate: &Candidate,
    ) -> Result<Blueprint, Blame> {
        let mut blueprint = Blueprint::from(plan::plan(subject, facts, candidate).await?);
        blueprint.build_path = Some(USUAL_BUILD_PATH.to_owned());
        Ok(blueprint)
    }
}
