//! The search over a wheel's candidates on real wheels, and a platform wheel that the real tools have made.

use serde_json::Value;

use crate::support::http::{Files, Trouble};
use crate::support::*;

/// The verdict, and the pins and factors that gave it.
fn outcome(line: &Value) -> String {
    let trials = line["trials"].as_array().unwrap();
    let candidate = &trials.iter().find(|trial| trial["counts"] == true).unwrap()["candidate"];
    let mut words = vec![str(&line["verdict"]).to_owned()];
    for part in ["pins", "factors"] {
        let choices = candidate[part].as_object().unwrap().iter();
        let unusual = choices.filter(|(_, value)| *value != "upload-time");
        words.extend(unusual.map(|(name, value)| format!("{name}={}", str(value))));
    }
    words.join(" ")
}

#[test]
fn real_wheels_are_verified_by_what_their_marks_suggest() {
    let table = [
        (
            "s3transfer==0.19.4",
            "equivalent setuptools=75.1.0 wheel=0.38.4",
        ),
        (
            "pytz==2026.6",
            "equivalent setuptools=69.5.1 wheel=0.42.0 tag=py2.py3",
        ),
        (
            "frozenlist==1.8.0",
            "equivalent setuptools=80.9.0 extensions=off",
        ),
        ("sniffio==1.3.1", "equivalent wheel=0.42.0 newlines=crlf"),
        ("idna==3.10", "identical flit-core=3.9.0 times=files"),
    ];
    let work = Workspace::new();
    let specs = table.map(|(spec, _)| format!("pypi:{spec}")).join(" ");
    let lines = work.rebuild(0, &specs);
    assert_eq!(
        Vec::from_iter(lines.iter().map(outcome)),
        table.map(|(_, outcome)| outcome)
    );
    work.sh(&format!(
        "samebits gate {} --trust samebits-out/keys/trust.json",
        str(&lines[4]["bundle"])
    ));
}

/// Has the machine's pip use an index on loopback, with `demo` and its back end. Each start of Python on the host adds
/// a line to `starts`.
fn index_of_the_machine(work: &mut Workspace) -> Files {
    let project = "[build-system]\nrequires = ['flit_core']\nbuild-backend = 'flit_core.buildapi'\n\
                   [project]\nname = 'demo'\nversion = '1'\ndescription = ''\n";
    work.write("demo/pyproject.toml", project);
    work.write("demo/demo.py", "");
    work.sh(r#"python3 -m pip download -q -d index/files flit_core==3.12.0
        mkdir bin; printf '#!/bin/sh\necho >>%s/starts\nexec %s "$@"\n' $PWD $(command -v python3) >bin/python3; chmod +x bin/*
        export PYTHONPATH=$(ls $PWD/index/files/*) SOURCE_DATE_EPOCH=1700000000; cd demo
        python3 -B -c 'from flit_core.buildapi import *; build_wheel("../index/files"); build_sdist("../index/files")'"#);
    work.simple_index();
    let files = Files::serve(work.path("index"));
    let path = format!(
        "{}:{}",
        work.path("bin").display(),
        work.environment["PATH"].display()
    );
    work.environment.insert("PATH", path.into());
    work.environment
        .insert("PIP_INDEX_URL", files.url.clone().into());
    work.environment
        .insert("SAMEBITS_CACHE", work.path("cache").into());
    files
}

#[test]
fn one_pip_serves_a_whole_rebuild_and_its_failure_is_not_the_package_s() {
    let mut work = Workspace::new();
    let files = index_of_the_machine(&mut work);
    assert_contains(
        &work.complaint("rebuild pypi:absent"),
        "the index has no project absent",
    );

    let arguments = format!("pypi:demo==1 --image {}", *BASE_IMAGE);
    files.plan("demo-1.tar.gz", Trouble::Status(403), 4);
    let line = work.rebuild_one(2, &arguments);
    assert_eq!(line["status"], "untested", "{line}");
    assert_contains(str(&line["detail"]), "403");
    assert_eq!(files.troubles_left(), 0);

    // A link that has expired is looked up again.
    files.plan("demo-1.tar.gz", Trouble::Status(403), 1);
    work.write("starts", "");
    let line = work.rebuild_one(0, &arguments);
    assert_eq!(line["verdict"], "identical");
    assert_eq!(work.read("starts"), "\n");
    work.sh("samebits image prune --cache-size 0");
}

const EXTENSION: &str = r#"#include <Python.h>
const char *BZ2_bzlibVersion(void);
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "native"};
PyMODINIT_FUNC PyInit_native(void) { return BZ2_bzlibVersion() ? PyModule_Create(&module) : NULL; }
"#;
const SETUP: &str = "from setuptools import Extension, setup
setup(name='native', version='1', ext_modules=[Extension('native', ['native.c'], libraries=[':libbz2.so.1.0'])])
";

#[test]
fn a_platform_wheel_is_rebuilt_and_repaired_in_the_image_that_is_named() {
    const PLATFORM: &str = "manylinux_2_36_x86_64";
    let work = Workspace::new();
    work.write("native-1/native.c", EXTENSION);
    work.write("native-1/setup.py", SETUP);
    let image = work.sh(&format!(
        ". {}; mmdebstrap --quiet --variant=essential --include=gcc,libc6-dev,python3-dev,python3-pip,python3-venv \
         bookworm - $(debian_mirror) | docker import -",
        repository("scripts/lib.sh")
    ));
    // pip and auditwheel, as a project's release job runs them.
    let publisher = format!(
        "python3 -m venv /venv; . /venv/bin/activate; export PIP_NO_INDEX=1 PIP_FIND_LINKS=/work/index/files
         pip install -q auditwheel patchelf; mkdir /io; cp -r /work/native-1 /io/checkout; cd /io/checkout
         pip wheel -q --use-pep517 .; auditwheel repair --plat {PLATFORM} -w /work/index/files *.whl"
    );
    work.write("publish.sh", publisher);
    work.sh(&format!(
        "python3 -m pip download -q -d index/files auditwheel patchelf setuptools wheel; tar -czf index/files/native-1.tar.gz native-1
         docker run --rm --pull never --network none -e SOURCE_DATE_EPOCH=1700000000 -v $PWD:/work {image} sh -e /work/publish.sh"
    ));
    assert_contains(
        &work.sh("unzip -l index/files/native-*.whl"),
        "native.libs/libbz2-",
    );
    let arguments = format!("pypi:native==1 {}", work.simple_index());
    assert_eq!(work.rebuild_one(2, &arguments)["status"], "notforus");

    let arguments = format!("{arguments} --platform-image {PLATFORM}={image}");
    let line = work.rebuild_one(0, &arguments);
    assert_contains(&outcome(&line), "path=/io/checkout repair=auditwheel");
    work.sh("sed -i 's/\"native\"/\"other\"/' native-1/native.c; tar -czf index/files/native-1.tar.gz native-1");
    work.simple_index();
    assert_eq!(work.rebuild_one(1, &arguments)["verdict"], "different");
    work.sh(&format!("docker rmi {image}"));
}
