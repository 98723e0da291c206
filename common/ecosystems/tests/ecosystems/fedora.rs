//! What a Fedora package may say about its own rebuild, and who is blamed when Koji cannot help.

use samebits_compare::rpm::tag;
use samebits_model::{Arch, Blame, Reason};

use crate::fixtures::fedora::{self, Variant};
use crate::support::{Case, World};

async fn blame(variant: Variant) -> Blame {
    let case = Case::new(World::on_disk(), |world| fedora::publish(world, &variant)).await;
    case.first_plan().await.unwrap_err()
}

#[tokio::test]
async fn a_header_cannot_put_code_into_its_own_rebuild() {
    let blame = blame(Variant {
        vendor: "%(cp backdoor .)",
        ..Variant::default()
    })
    .await;
    assert_eq!(blame.reason(), Some(Reason::Unsupported));
    assert!(blame.detail().contains("its vendor"), "{blame}");
}

#[tokio::test]
async fn a_package_in_a_later_format_is_not_for_us() {
    let blame = blame(Variant {
        tags: &[(tag::FORMAT, "6")],
        ..Variant::default()
    })
    .await;
    assert_eq!(blame.reason(), Some(Reason::Unsupported));
    assert!(blame.detail().contains("format 6"), "{blame}");
}

#[tokio::test]
async fn another_signed_package_cannot_stand_in_for_the_listed_one() {
    let blame = blame(Variant {
        name: "other",
        ..Variant::default()
    })
    .await;
    assert_eq!(blame.reason(), None);
    assert!(
        blame.detail().contains("it is really other-1.0-1.x86_64"),
        "{blame}"
    );
}

#[tokio::test]
async fn a_package_is_rebuilt_only_on_the_architecture_of_its_root() {
    let on = |root_architecture| {
        blame(Variant {
            root_architecture,
            ..Variant::default()
        })
    };
    assert_eq!(on("aarch64").await, Blame::OtherArchitecture(Arch::Aarch64));
    assert_eq!(on("s390x").await.reason(), Some(Reason::Unsupported));
}

#[tokio::test]
async fn a_missing_setting_is_named_before_anything_is_listed() {
    for key in ["mirror", "keyring", "koji_hub", "koji_files"] {
        let mut case = Case::of("fedora").await;
        case.origin.settings.remove(key);
        let error = case
            .list("fedora:42/hello")
            .await
            .err()
            .unwrap()
            .to_string();
        assert!(error.contains(&format!("`{key}` is needed")), "{error}");
    }
}

#[tokio::test]
async fn a_package_url_s_version_and_architecture_must_be_the_listed_ones() {
    let case = Case::of("fedora").await;
    let url = |rest: &str| format!("pkg:rpm/fedora/hello@{rest}&distro=fedora-42");
    case.list(&url("1.0-1?arch=x86_64&epoch=0")).await.unwrap();
    for other in ["1.0-2?arch=x86_64", "1.0-1?epoch=1", "1.0-1?arch=aarch64"] {
        assert!(case.list(&url(other)).await.is_err(), "{other}");
    }
}
