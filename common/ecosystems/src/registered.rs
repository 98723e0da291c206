//! An ecosystem as its callers see it.

use std::path::{Path, PathBuf};
use std::{cmp::Ordering, collections::BTreeMap, fmt};

use anyhow::ensure;
use samebits_compare::Profile;
use samebits_model::{Arch, Blame, EcosystemName, OriginConfig, Package};
use serde_json::Value;

use crate::erased::{Erased, Fetched, Files, Typed};
use crate::settings::{Values, typed, values_of};
use crate::{
    Descriptor, Ecosystem, Invocation, Listing, Probe, Search, Selection, Session, SettingError,
    Survey, compat, root,
};

/// The keys of `[origin]` that are no settings.
const ORIGIN_KEYS: [&str; 3] = ["name", "ecosystem", "uri"];

/// An ecosystem in the [`registry`](crate::registry). Two are equal if their names are.
#[derive(Clone, Copy)]
pub struct Registered(&'static Entry);

struct Entry {
    name: EcosystemName,
    descriptor: Descriptor,
    defaults: Values,
    ecosystem: Box<dyn Erased>,
}

impl Registered {
    pub(crate) fn new<E: Ecosystem>(ecosystem: E) -> anyhow::Result<Self> {
        let descriptor = ecosystem.descriptor();
        let name: EcosystemName = descriptor.name.parse()?;
        let own = values_of(&E::Settings::default())?;
        let mut defaults = values_of(&root::Settings::default())?;
        for key in own.keys() {
            let is_taken = defaults.contains_key(key) || ORIGIN_KEYS.contains(&key.as_str());
            ensure!(!is_taken, "{name} cannot have a setting `{key}` of its own");
        }
        for &key in [descriptor.keyring_keys, descriptor.listing_path_keys]
            .concat()
            .iter()
        {
            ensure!(own.contains_key(key), "{name} has no setting `{key}`");
        }
        defaults.extend(own);
        Ok(Self(Box::leak(Box::new(Entry {
            name,
            descriptor,
            defaults,
            ecosystem: Box::new(Typed(ecosystem)),
        }))))
    }

    pub(crate) fn descriptor(&self) -> &'static Descriptor {
        &self.0.descriptor
    }

    pub(crate) fn erased(&self) -> &'static dyn Erased {
        &*self.0.ecosystem
    }

    /// Its name in SPECs, campaigns and `--set`.
    pub fn name(&self) -> EcosystemName {
        self.0.name.clone()
    }

    /// Whether a SPEC or a lock file's reader may call it by this name.
    pub fn is_called(&self, name: &str) -> bool {
        let descriptor = self.descriptor();
        let mut names = descriptor.aliases.iter().chain([&descriptor.name]);
        names.any(|own| own.eq_ignore_ascii_case(name))
    }

    /// The suite of a campaign that names none; `None` if a campaign must name its suites.
    pub fn default_suite(&self) -> Option<&'static str> {
        self.descriptor().default_suite
    }

    /// Whether a new version leaves the jobs of older ones in place.
    pub fn releases_coexist(&self) -> bool {
        self.descriptor().releases_coexist
    }

    /// What a comparison of its files may erase.
    pub fn profile(&self) -> Profile {
        self.descriptor().profile
    }

    /// A name, or a glob over names, as its listings spell it.
    pub fn normalize_name(&self, name_or_glob: &str) -> String {
        self.erased().normalize_name(name_or_glob)
    }

    /// Orders any two texts as versions, the oldest first. Two spellings of one version may be equal.
    pub fn compare_versions(&self, a: &str, b: &str) -> Ordering {
        self.erased().compare_versions(a, b)
    }

    /// Its name in rebuilderd's API.
    pub fn rebuilderd_backend(&self) -> &'static str {
        self.descriptor().rebuilderd_backend
    }

    /// An architecture's name in rebuilderd's API; `None` stands for packages that are the same on all.
    pub fn rebuilderd_architecture(&self, arch: Option<Arch>) -> &'static str {
        self.erased().rebuilderd_architecture(arch)
    }

    /// How its SPECs are written.
    pub fn spec_forms(&self) -> &'static [&'static str] {
        self.descriptor().spec_forms
    }

    /// Every setting that applies to it, those of [`root`] included, with its default.
    pub fn default_settings(&self) -> BTreeMap<String, Value> {
        self.0.defaults.clone()
    }

    /// Checks every setting, and passes each path through `resolve`. Reads no file.
    ///
    /// Returns the origin with only the settings that apply and differ from their defaults.
    pub fn settle(
        &self,
        origin: &OriginConfig,
        resolve: &dyn Fn(&mut PathBuf),
    ) -> Result<OriginConfig, SettingError> {
        let mut settled = origin.clone();
        settled.settings = self.changed_settings(origin)?;
        let listing_keys = self.descriptor().listing_path_keys.iter().copied();
        for key in self.keyring_keys().chain(listing_keys) {
            if let Some(value) = settled.settings.get_mut(key) {
                resolve_paths(key, value, resolve)?;
            }
        }
        Ok(settled)
    }

    /// Refuses a campaign that could list nothing, given its origin and its `packages`.
    pub fn check_campaign(
        &self,
        origin: &OriginConfig,
        packages: &[String],
    ) -> Result<(), SettingError> {
        self.erased().check_campaign(origin, packages)
    }

    /// Refuses an origin that names a file which cannot be read, or holds an error. It reaches no server.
    pub fn check_files(&self, origin: &OriginConfig) -> anyhow::Result<()> {
        self.erased().check_files(origin)
    }

    /// The keyrings that the origin sets, by key: the files that workers need too.
    pub fn keyrings(
        &self,
        origin: &OriginConfig,
    ) -> Result<BTreeMap<String, PathBuf>, SettingError> {
        let settings = self.changed_settings(origin)?;
        let mut keyrings = BTreeMap::new();
        for key in self.keyring_keys() {
            if let Some(Value::String(path)) = settings.get(key) {
                keyrings.insert(key.to_owned(), path.into());
            }
        }
        Ok(keyrings)
    }

    /// The origin as orders hold it: settled, and without what only listing reads.
    pub fn for_workers(&self, origin: &OriginConfig) -> Result<OriginConfig, SettingError> {
        let mut settled = self.settle(origin, &|_| {})?;
        for &key in self.descriptor().listing_path_keys {
            settled.settings.remove(key);
        }
        Ok(settled)
    }

    /// Whether the record of a package's build may be published after the package, so that a later try may do better.
    pub fn expects_late_records(&self, origin: &OriginConfig) -> bool {
        self.erased().expects_late_records(origin)
    }

    /// The selected packages. Any index that had to be left out is among [`Session::gaps`] afterwards.
    pub async fn list(
        &self,
        session: &Session<'_>,
        selection: &Selection,
    ) -> anyhow::Result<Listing> {
        self.list_from(session, selection, None).await
    }

    /// [`Self::list`] for a campaign: with maintainers and sets, and in little memory.
    pub async fn survey(
        &self,
        session: &Session<'_>,
        selection: &Selection,
    ) -> anyhow::Result<Survey> {
        self.changed_settings(session.origin)?;
        self.erased().survey(session, selection).await
    }

    /// How `rebuild` is asked for a package that it has listed, if there is a way.
    pub fn invocation(&self, package: &Package) -> Option<Invocation> {
        self.erased().invocation(package)
    }

    /// [`Self::list`], or with a SPEC's file, the packages that it describes.
    pub(crate) async fn list_from(
        &self,
        session: &Session<'_>,
        selection: &Selection,
        file: Option<&Path>,
    ) -> anyhow::Result<Listing> {
        self.changed_settings(session.origin)?;
        self.erased().list(session, selection, file).await
    }

    /// Downloads the published files and inspects them.
    pub async fn open<'a>(
        &self,
        session: &'a Session<'a>,
        package: &'a Package,
        arch: Arch,
        probe: &'a dyn Probe,
    ) -> Result<Box<dyn Search + 'a>, Blame> {
        self.changed_settings(session.origin)?;
        let published = self.erased().fetch_published(session, package).await?;
        let fetched = Fetched {
            session,
            package,
            arch,
            files: Files::sort(package, published)?,
            probe,
        };
        self.erased().inspect(fetched).await
    }

    /// Refuses a key that is none of its settings.
    pub(crate) fn check_key(&self, key: &str) -> Result<(), SettingError> {
        if self.0.defaults.contains_key(key) {
            return Ok(());
        }
        let known: Vec<_> = self.0.defaults.keys().map(String::as_str).collect();
        let problem = format!(
            "unknown field `{key}`: the settings of {} are {}",
            self.0.name,
            known.join(", ")
        );
        Err(SettingError::new(key, problem))
    }

    /// Checks the origin's settings, and returns those that apply and differ from their defaults.
    fn changed_settings(&self, origin: &OriginConfig) -> Result<Values, SettingError> {
        for key in origin.settings.keys() {
            if !compat::is_accepted_everywhere(key) {
                self.check_key(key)?;
            }
        }
        let mut settings = values_of(&typed::<root::Settings>(origin)?)?;
        settings.extend(self.erased().settings(origin)?);
        settings.retain(|key, value| self.0.defaults.get(key) != Some(value));
        Ok(settings)
    }

    fn keyring_keys(&self) -> impl Iterator<Item = &'static str> {
        let own = self.descriptor().keyring_keys.iter().copied();
        own.chain([root::KEYRING_KEY])
    }
}

/// Resolves a path, or each of a list.
fn resolve_paths(
    key: &str,
    value: &mut Value,
    resolve: &dyn Fn(&mut PathBuf),
) -> Result<(), SettingError> {
    match value {
        Value::String(text) => {
            let mut path = PathBuf::from(&text);
            resolve(&mut path);
            let not_text = || SettingError::new(key, format!("{} is not UTF-8", path.display()));
            *text = path.to_str().ok_or_else(not_text)?.to_owned();
        }
        Value::Array(values) => {
            for value in values {
                resolve_paths(key, value, resolve)?;
            }
        }
        _ => {}
    }
    Ok(())
}

impl PartialEq for Registered {
    fn eq(&self, other: &Self) -> bool {
        self.0.name == other.0.name
    }
}

impl Eq for Registered {}

impl fmt::Debug for Registered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name.as_str())
    }
}
