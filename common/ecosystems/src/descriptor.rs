//! The constant facts about an ecosystem.

use samebits_compare::Profile;

/// The constant facts about an ecosystem. Start from [`Descriptor::new`], and set the fields that differ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Descriptor {
    /// Its name in SPECs, campaigns and `--set`.
    pub name: &'static str,
    /// Its other names in SPECs, such as the type of its package URLs.
    pub aliases: &'static [&'static str],
    /// How its SPECs are written, such as `toy:[SUITE/]NAME`.
    pub spec_forms: &'static [&'static str],
    /// The suite of a campaign that names none. `None` means that a campaign must name its suites.
    pub default_suite: Option<&'static str>,
    /// Whether a new version leaves the jobs of older ones in place.
    pub releases_coexist: bool,
    /// Whether one index lists a whole component. It is then read once for all SPECs that name it, and a SPEC's name
    /// is a source's or else a binary's. Otherwise each SPEC is listed by itself.
    pub has_index: bool,
    /// What a comparison of its files may erase.
    pub profile: Profile,
    /// Its name in rebuilderd's API.
    pub rebuilderd_backend: &'static str,
    /// The settings that are paths of OpenPGP keyrings. Workers are sent these files.
    pub keyring_keys: &'static [&'static str],
    /// The settings that are paths, or lists of paths, which only listing reads. Workers are not sent them.
    pub listing_path_keys: &'static [&'static str],
    /// Files in an archive's top folder, any of which shows it to be a source archive that this ecosystem packs.
    pub source_archive_marks: &'static [&'static str],
    /// Whether the namespace of a package URL is the start of a package's name. Otherwise it is the ecosystem's name.
    pub(crate) names_have_namespaces: bool,
    /// The triple that a component's files are cross-compiled for. Such a component's name is no other ecosystem's.
    pub(crate) cross_target: fn(&str) -> Option<String>,
    /// The list among its settings that a SPEC's file is added to.
    pub(crate) spec_file_key: Option<&'static str>,
    /// Which flag of `rebuild` sets its `mirror`.
    pub(crate) mirror_flag: MirrorFlag,
    /// Its other settings that `rebuild` has flags for.
    pub(crate) flag_keys: &'static [&'static str],
}

/// Which flag of `rebuild` sets an ecosystem's `mirror`, and what it then names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum MirrorFlag {
    /// None does.
    Unused,
    /// `--mirror`, for an archive that build roots can be made from.
    RootArchive,
    /// `--mirror`, for another kind of archive.
    OtherArchive,
    /// `--index-url`.
    IndexUrl,
}

impl Descriptor {
    /// An ecosystem whose files keep their modes, without an index, whose results go to the suite `release`.
    pub fn new(name: &'static str, spec_forms: &'static [&'static str]) -> Self {
        Self {
            name,
            aliases: &[],
            spec_forms,
            default_suite: Some("release"),
            releases_coexist: false,
            has_index: false,
            profile: Profile::FileSystem,
            rebuilderd_backend: name,
            keyring_keys: &[],
            listing_path_keys: &[],
            source_archive_marks: &[],
            names_have_namespaces: false,
            cross_target: |_| None,
            spec_file_key: None,
            mirror_flag: MirrorFlag::Unused,
            flag_keys: &[],
        }
    }
}
