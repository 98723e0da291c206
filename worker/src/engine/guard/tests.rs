//! The guard's script on the files of kernels that the system tests cannot have: cgroup v2, swap, a network.

use std::fs;

use super::*;

const V2: &[(&str, &str)] = &[
    (
        "proc/self/status",
        "Uid:\t7\t7\t7\t7\nGid:\t7\t7\t7\t7\nCapBnd:\t0000000000000000\nNoNewPrivs:\t1",
    ),
    ("proc/self/cgroup", "0::/"),
    ("proc/meminfo", "SwapTotal: 1024 kB"),
    ("proc/net/route", "Iface\tDestination"),
    ("proc/net/if_inet6", "01 01 80 10 80 lo"),
    ("sys/fs/cgroup/memory.max", "4294967296"),
    ("sys/fs/cgroup/memory.swap.max", "0"),
    ("sys/fs/cgroup/pids.max", "4096"),
    ("build/.keep", ""),
    ("samebits/out/.keep", ""),
    ("samebits/step.sh", ""),
];

/// Why the guard refuses a container with these files in place of the good ones; empty if it does not.
fn refusal(changes: &[(&str, &str)]) -> String {
    let root = tempfile::tempdir().unwrap();
    for (name, text) in V2.iter().chain(changes) {
        let path = root.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, format!("{text}\n")).unwrap();
    }
    let guard = Guard {
        user: 7,
        group: 7,
        capabilities: 0,
        limits: &Limits::default(),
    };
    let mut command = guard.command(&Step::new("step.sh", "", &[], vec![]));
    let shell = command.len() - 2;
    command[shell] = "true".to_owned();
    let output = std::process::Command::new(&command[0])
        .args(&command[1..])
        .current_dir(&root)
        .output()
        .unwrap();
    let refusal = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.stdout == [BEGUN], refusal.is_empty(), "{refusal}");
    refusal.trim().to_owned()
}

#[test]
fn a_container_that_is_as_asked_for_passes() {
    assert_eq!(refusal(&[]), "");
}

#[test]
fn each_missing_limit_is_named() {
    for (file, text, expected) in [
        ("sys/fs/cgroup/memory.max", "max", "memory is max"),
        ("sys/fs/cgroup/memory.max", "1048576", "memory is 1048576"),
        ("sys/fs/cgroup/memory.swap.max", "max", "swap"),
        ("sys/fs/cgroup/pids.max", "max", "processes is max"),
        ("proc/net/route", "Iface\neth0\t0", "network on eth0"),
        ("proc/net/if_inet6", "fe 02 40 20 80 tap0", "on tap0"),
    ] {
        let refusal = refusal(&[(file, text)]);
        assert!(refusal.contains(expected), "{file}: {refusal:?}");
    }
}

#[test]
fn a_machine_without_swap_needs_no_limit_on_it() {
    let changes = [
        ("proc/meminfo", "SwapTotal: 0 kB"),
        ("sys/fs/cgroup/memory.swap.max", "max"),
    ];
    assert_eq!(refusal(&changes), "");
}

#[test]
fn without_a_cgroup_namespace_the_container_s_own_cgroup_counts() {
    let changes = [
        ("proc/self/cgroup", "0::/builds/one"),
        ("sys/fs/cgroup/builds/one/pids.max", "9"),
    ];
    assert_eq!(refusal(&changes), "its limit on processes is 9, not 4096");
}

#[tokio::test]
async fn errors_that_overtake_the_sign_reach_the_log() {
    let early = LogOutput::StdErr {
        message: "early ".into(),
    };
    let sign = LogOutput::StdOut {
        message: "\u{6}late".into(),
    };
    let mut output = futures::stream::iter([Ok(early), Ok(sign)]);
    assert_eq!(until_begun(&mut output).await.unwrap(), b"early late");
}
