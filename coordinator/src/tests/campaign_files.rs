//! How a campaign's `[origin]` is read.

use crate::{Campaign, CampaignConfig};

fn write(text: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

const HEAD: &str = "name = 'c'\npackages = ['a']\nsuites = ['s']\n[origin]\nname = 'o'\n";

#[test]
fn an_error_in_the_origin_names_its_line_and_its_cause() {
    for (lines, line, cause) in [
        ("ecosystem = 'cpan'", 6, "expected one of debian"),
        ("ecosystem = 'debian'\nmiror = 'x'", 7, "miror"),
        (
            "ecosystem = 'debian'\n\nmirror = 'example.org'",
            8,
            "not an http, https or file URL",
        ),
        (
            "ecosystem = 'debian'\nreplay_environment = 'yes'",
            7,
            "must be a boolean",
        ),
        ("ecosystem = 'pypi'\nimage = 'debian:12'", 7, "not pinned"),
        (
            "ecosystem = 'debian'\nkeyring = 'absent.gpg'",
            7,
            "absent.gpg",
        ),
        ("ecosystem = 'recipe'", 4, "needs origin.recipes"),
    ] {
        let file = write(&format!("{HEAD}{lines}\n"));
        let error = format!("{:#}", CampaignConfig::load(file.path()).unwrap_err());
        assert!(
            error.contains(&format!(":{line}: ")) && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn a_pypi_package_that_is_no_name_or_pin_is_refused_with_its_line() {
    let file = write(&format!(
        "{}ecosystem = 'pypi'\n",
        HEAD.replace("'a'", "'a>=1'")
    ));
    let error = format!("{:#}", CampaignConfig::load(file.path()).unwrap_err());
    assert!(
        error.ends_with(r#":2: "a>=1" is not NAME==VERSION"#),
        "{error}"
    );
}

#[test]
fn a_released_setting_of_another_ecosystem_is_still_accepted() {
    let file = write(&format!(
        "{HEAD}ecosystem = 'pypi'\nmetasnap = 'https://example.org'\n"
    ));
    assert!(
        CampaignConfig::load(file.path())
            .unwrap()
            .origin
            .settings
            .is_empty()
    );
}

#[test]
fn a_checked_campaign_shows_all_that_it_did_in_the_first_release() {
    let file = write(&format!(
        "deadline = '2h'\n{HEAD}ecosystem = 'pypi'\nmirror = 'https://example.org/simple'\n"
    ));
    let shown = CampaignConfig::load(file.path())
        .unwrap()
        .with_defaults()
        .unwrap();
    let mut expected = serde_json::json!(Campaign::load(file.path()).unwrap());
    expected["confirmations"] = 1.into();
    expected["patience"] = serde_json::Value::Null;
    expected["origin"]["from"] = serde_json::Value::Null;
    for list in ["git_mirror", "overrides", "platform_image"] {
        expected["origin"][list] = serde_json::json!([]);
    }
    assert_eq!(serde_json::json!(shown), expected);
}

#[test]
fn a_checked_campaign_shows_no_password_of_a_git_mirror() {
    let mirror = "https://forge.example/=https://me:secret@copy.example/";
    let file = write(&format!(
        "{HEAD}ecosystem = 'pypi'\ngit_mirror = ['{mirror}']\n"
    ));
    let shown = CampaignConfig::load(file.path())
        .unwrap()
        .with_defaults()
        .unwrap();
    assert_eq!(
        shown.origin.settings["git_mirror"][0],
        "https://forge.example/=https://copy.example/"
    );
}
