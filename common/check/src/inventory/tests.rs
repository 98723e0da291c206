use super::*;

/// Writes the files, with `@a` and `@b` as two digests.
fn directory(files: &[(&str, &str)]) -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = directory.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(
            path,
            text.replace("@a", &"a".repeat(64))
                .replace("@b", &"b".repeat(64)),
        )
        .unwrap();
    }
    directory
}

fn describe(dependency: &Dependency) -> String {
    let identity = match &dependency.identity {
        Identity::Files(files) => files.iter().map(|file| file.sha256.short(1)).collect(),
        Identity::Release(Some(arch)) => arch.to_string(),
        Identity::Release(None) => "by name".to_owned(),
        Identity::Sha512(hash) => hash.clone(),
        Identity::Local => "local".to_owned(),
        Identity::Unknowable(_) => "?".to_owned(),
    };
    format!("{dependency}: {identity}")
}

/// Reads the first of the files.
fn read(files: &[(&str, &str)]) -> Result<Vec<String>> {
    let directory = directory(files);
    let path = directory.path().join(files[0].0);
    Ok(Format::of(&path)
        .unwrap()
        .read(&path)?
        .iter()
        .map(describe)
        .collect())
}

#[test]
fn requirements_are_read_as_pip_reads_them() {
    let cases = [
        (
            "Zope.Interface[x] == 1.0 ; python_version < '3.12' # why",
            "zope-interface 1.0: by name",
        ),
        (
            "\u{feff}a==1 \\\r\n  --hash=sha256:@a \\\r\n  --hash sha256:@b\r\n  # via b\r\n",
            "a 1: ab",
        ),
        ("# comment \\\na==1", "a 1: by name"),
        ("# comment\x0ca==1", "a 1: by name"),
        (
            "--index-url https://example.org/simple\n--pre\na==1",
            "a 1: by name",
        ),
        ("a>=1", "a: ?"),
        ("a==1.*", "a: ?"),
        ("a --hash=sha256:@a", "a: a"),
        ("a==1 --hash=sha256:@a --hash=sha512:@a@b", "a 1: ?"),
        ("a @ https://example.org/a.whl#sha256=@a", "a: a"),
        ("a @ https://example.org/a.whl", "a: ?"),
        ("a @ git+https://example.org/a", "a: ?"),
        (
            "-e git+https://example.org/a",
            "git+https://example.org/a: ?",
        ),
        ("a==1 --hash=sha512:@a@b", "a 1: ?"),
        ("-f wheels\na==1", "a 1: ?"),
        ("-f wheels\na==1 --hash=sha256:@a", "a 1: a"),
        ("a @ https://example.org/a.whl#md5=00&sha256=@a", "a: ?"),
        (
            "a @ https://example.org/a.whl --config-settings \"k=v --hash=sha256:@a\"",
            "a: ?",
        ),
        ("a @ file:///a%2Ewhl", "a: ?"),
        ("./my wheels/a.whl", "./my wheels/a.whl: ?"),
        ("${INDEX}/a", "${INDEX}/a: ?"),
        ("./a-1-py3-none-any.whl", "./a-1-py3-none-any.whl: ?"),
    ];
    for (text, expected) in cases {
        assert_eq!(
            read(&[("requirements.txt", text)]).unwrap(),
            [expected],
            "{text}"
        );
    }
}

#[test]
fn an_included_file_lies_beside_the_one_that_names_it() {
    let files = [
        ("r.txt", "-r sub/one.txt\nc==3"),
        ("sub/one.txt", "--requirement=two.txt\nb==2"),
        ("sub/two.txt", "a==1"),
    ];
    assert_eq!(
        read(&files).unwrap(),
        ["a 1: by name", "b 2: by name", "c 3: by name"]
    );
}

#[test]
fn constraints_count_where_they_add_or_replace_a_package() {
    let files = [
        ("r.txt", "-e .[test]\n-cc.txt\na==1"),
        (
            "c.txt",
            "unused==1\na @ https://example.org/a.whl\n-r more.txt",
        ),
        ("more.txt", "b==2"),
    ];
    assert_eq!(
        read(&files).unwrap(),
        [".[test]: local", "a: ?", "b 2: by name", "a 1: by name"]
    );
}

#[test]
fn a_lock_file_s_hash_counts_only_where_its_installer_demands_it() {
    let uv = |wheel: &str| {
        format!(
            "version = 1\npackage = [{{ name = 'a', version = '1', source.registry = 'r', wheels = [{wheel}] }}]"
        )
    };
    let pylock = |wheel: &str| {
        format!(
            "lock-version = '1.0'\npackages = [{{ name = 'a', version = '1', wheels = [{wheel}] }}]"
        )
    };
    let cases = [
        ("uv.lock", uv("{ url = 'a.whl' }"), "a 1: ?"),
        (
            "uv.lock",
            uv("{ url = 'a.whl', hashes.sha256 = '@a' }"),
            "a 1: ?",
        ),
        (
            "pylock.toml",
            pylock("{ url = 'a.whl', hash = 'sha256:@a', hashes.sha256 = '@b' }"),
            "a 1: b",
        ),
        (
            "pylock.toml",
            pylock("{ url = 'a.whl', hashes = { sha256 = '@a', sha512 = '@b' } }"),
            "a 1: ?",
        ),
    ];
    for (name, text, expected) in cases {
        assert_eq!(read(&[(name, &text)]).unwrap(), [expected], "{text}");
    }
}

#[test]
fn a_wheel_is_foreign_only_if_its_name_and_its_url_agree() {
    let is_foreign = |locations: &[&str]| {
        let name = ListedFile::new(locations, None).unwrap().name;
        AllowedFile {
            name,
            sha256: Sha256::of(""),
        }
        .is_for_another_system()
    };
    assert!(is_foreign(&[
        "a-1-py3-none-win32.whl",
        "https://example.org/a-1-py3-none-win32.whl"
    ]));
    assert!(!is_foreign(&[
        "a-1-py3-none-win32.whl",
        "https://example.org/a-1-py3-none-any.whl"
    ]));
    assert!(!is_foreign(&["a-1-py3-none-win32.linux_x86_64.whl"]));
}

#[test]
fn a_bad_list_is_refused_with_its_cause() {
    let cases = [
        ("r.txt", "# nothing", "lists no package"),
        ("r.txt", "-e .", "lists no package"),
        (
            "r.txt",
            "# coding: unicode_escape\na==1",
            "declares the encoding",
        ),
        (
            "uv.lock",
            "version = 1\npackage = [{ name = 'a', source = { url = 'u', virtual = '.' } }]",
            "unknown kind",
        ),
        ("r.txt", "a==1\na=1", "r.txt:2: not a requirement"),
        (
            "r.txt",
            "a==1\n  --hash=sha256:@a",
            "belongs to no requirement",
        ),
        ("r.txt", "a==1 --hash=sha256:abc", "sha256:abc"),
        ("r.txt", "--req other.txt", "--req is no option"),
        ("r.txt", "-r r.txt", "includes itself"),
        ("r.txt", "-r gone.txt", "gone.txt"),
        ("uv.lock", "version = 2", "format is unknown"),
        ("pylock.toml", "lock-version = '2.0'", "format is unknown"),
        ("Cargo.lock", "version = 4", "lists no package"),
    ];
    for (name, text, expected) in cases {
        let error = format!("{:#}", read(&[(name, text)]).unwrap_err());
        assert!(error.contains(expected), "{text}: {error}");
    }
}

#[test]
fn each_lock_file_gives_all_files_of_each_package() {
    let uv = "version = 1\npackage = [
        { name = 'a', version = '1', source = { registry = 'r' }, sdist = { url = 'a.tar.gz', hash = 'sha256:@b' }, wheels = [{ url = 'a.whl', hash = 'sha256:@a' }] },
        { name = 'g', version = '2', source = { git = 'r' } },
        { name = 'own', version = '3', source = { editable = '.' } }]";
    let poetry = "package = [
        { name = 'A', version = '1', files = [{ file = 'a.whl', hash = 'sha256:@a' }] },
        { name = 'g', version = '2', files = [], source = { type = 'git' } },
        { name = 'own', version = '3', source = { type = 'directory' } }]
        metadata.files.a = [{ file = 'a.tar.gz', hash = 'sha256:@b' }]";
    let pylock = "lock-version = '1.0'\npackages = [
        { name = 'a', version = '1', sdist = { url = 'a.tar.gz', hashes.sha256 = '@b' }, wheels = [{ name = 'a.whl', hashes.sha256 = '@a' }] },
        { name = 'g', version = '2', vcs.type = 'git' },
        { name = 'own', version = '3', directory.path = '.' }]";
    for file in [
        ("uv.lock", uv),
        ("poetry.lock", poetry),
        ("pylock.dev.toml", pylock),
    ] {
        assert_eq!(
            read(&[file]).unwrap(),
            ["a 1: ab", "g 2: ?", "own 3: local"],
            "{}",
            file.0
        );
    }
    let cargo = "package = [
        { name = 'a', version = '1', source = 'registry+r', checksum = '@a' },
        { name = 'b', version = '1', source = 'registry+r' },
        { name = 'g', version = '2', source = 'git+r' },
        { name = 'own', version = '3' }]
        metadata.'checksum b 1 (registry+r)' = '@b'";
    assert_eq!(
        read(&[("Cargo.lock", cargo)]).unwrap(),
        ["a 1: a", "b 1: b", "g 2: ?", "own 3: local"]
    );
}

#[test]
fn installed_packages_are_those_with_programs_on_the_disk() {
    let stanza = |name, state, arch| {
        format!(
            "Package: {name}\nStatus: install ok {state}\nVersion: 1:2\nArchitecture: {arch}\n\n"
        )
    };
    let status = [
        stanza("a", "installed", "amd64"),
        stanza("b", "unpacked", "all"),
        stanza("c", "config-files", "all"),
        stanza("d", "installed", "i386"),
    ];
    let root = directory(&[
        ("var/lib/dpkg/status", &status.concat()),
        ("var/lib/pacman/local/ALPM_DB_VERSION", "9"),
        (
            "var/lib/pacman/local/e-1-1/desc",
            "%NAME%\ne\n\n%VERSION%\n1-1\n\n%ARCH%\nx86_64\n",
        ),
    ]);
    let found: Vec<_> = installed(root.path())
        .unwrap()
        .iter()
        .map(describe)
        .collect();
    assert_eq!(
        found,
        [
            "a 1:2: x86_64",
            "b 1:2: by name",
            "d 1:2: ?",
            "e 1-1: x86_64"
        ]
    );
    assert!(installed(&root.path().join("var")).is_err());
}
