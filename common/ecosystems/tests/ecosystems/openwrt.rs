//! What OpenWrt's list must prove, and what reaches its build.

use samebits_ecosystems::registry::target_triple;
use samebits_model::{Arch, Reason};

use crate::fixtures::openwrt::{self, FOLDER};
use crate::support::{Case, World};

#[tokio::test]
async fn a_job_is_for_x86_64_and_its_results_for_the_target() {
    let package = Case::of("openwrt").await.package;
    assert_eq!(package.arch, Some(Arch::X86_64));
    assert_eq!(
        target_triple(&package.component, Arch::X86_64),
        "arm-openwrt-linux-muslgnueabi"
    );
    assert_eq!(
        target_triple("main", Arch::X86_64),
        "x86_64-unknown-linux-gnu"
    );
}

#[tokio::test]
async fn a_list_without_its_signature_is_refused() {
    let case = Case::of("openwrt").await;
    case.world.withdraw(&format!("{FOLDER}/sha256sums.sig"));
    let error = case.list(&case.fixture.spec).await.err().unwrap();
    assert!(
        format!("{error:#}").contains("sha256sums.sig is not there"),
        "{error:#}"
    );
}

#[tokio::test]
async fn another_release_s_signed_list_is_refused() {
    let case = Case::of("openwrt").await;
    let release = |name: &str| case.world.path(&format!("openwrt/releases/{name}"));
    std::fs::rename(release("1.0"), release("2.0")).unwrap();
    let error = case.list("openwrt:2.0/hello/generic").await.err().unwrap();
    assert!(
        format!("{error:#}").contains("signed for hello/generic of 1.0"),
        "{error:#}"
    );
}

#[tokio::test]
async fn an_altered_buildinfo_file_is_the_mirror_s_fault() {
    let case = Case::of("openwrt").await;
    case.world
        .publish(&format!("{FOLDER}/config.buildinfo"), "CONFIG_EVIL=y\n");
    let blame = case.first_plan().await.unwrap_err();
    assert_eq!(blame.reason(), None);
    assert!(blame.detail().contains("but its index says"), "{blame}");
}

#[tokio::test]
async fn a_configuration_with_code_is_not_built() {
    let publish = |world: &World| openwrt::publish(world, "CONFIG_A=\"$(shell id)\"\n");
    let blame = Case::new(World::on_disk(), publish)
        .await
        .first_plan()
        .await
        .unwrap_err();
    assert_eq!(blame.reason(), Some(Reason::Unsupported), "{blame}");
}

#[tokio::test]
async fn a_download_with_another_hash_never_reaches_the_build() {
    let case = Case::of("openwrt").await;
    case.world.publish("sources/linux.tar", "altered");
    let plan = case.first_plan().await.unwrap();
    assert!(
        plan.build
            .inputs
            .iter()
            .all(|input| input.name != "dl/linux.tar")
    );
    let note =
        "1 of the tree's downloads are left out, such as linux.tar: it is served with another hash";
    assert_eq!(plan.notes, [note]);
}
