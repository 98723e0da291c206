//! Moves files into and out of a container through the engine's archive API.

use std::collections::{BTreeMap, BTreeSet};
use std::{fs::File, io, path::Path, path::PathBuf};

use anyhow::{Result, ensure};
use bollard::query_parameters::{DownloadFromContainerOptions, UploadToContainerOptions};
use futures::TryStreamExt;
use samebits_model::{ByteSize, Reason, Step, text::check_file_name};
use tar::{EntryType, Header};
use tokio_util::io::{ReaderStream, StreamReader, SyncIoBridge};

use super::{Container, sandbox::BUILD_USER};

pub const BUFFER: usize = 256 << 10;
const MOST_OUTPUTS: usize = 10_000;

pub async fn upload(container: &Container, step: &Step) -> Result<()> {
    let ((writer, reader), step) = (tokio::io::duplex(BUFFER), step.clone());
    let writer = SyncIoBridge::new(writer);
    let pack = tokio::task::spawn_blocking(move || pack(&step, io::BufWriter::with_capacity(BUFFER, writer)));
    let options = UploadToContainerOptions { path: "/".to_owned(), ..Default::default() };
    let body = bollard::body_try_stream(ReaderStream::with_capacity(reader, BUFFER));
    let sent = container.engine.docker.upload_to_container(&container.id, Some(options), body).await;
    let packed = pack.await?;
    sent.map_err(Into::into).and(packed)
}

fn pack(step: &Step, writer: impl io::Write) -> Result<()> {
    let header = |kind, mode, owner, size| {
        let mut header = Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_uid(owner);
        header.set_gid(owner);
        header.set_size(size);
        header.set_mtime(1);
        header
    };
    let mut tar = tar::Builder::new(writer);
    let shared = |path: &&str| matches!(*path, "/tmp" | "/var/tmp");
    let own = ["/build", "/samebits/out"]
        .into_iter()
        .chain(step.writable.iter().map(String::as_str))
        .filter(|path| !shared(path));
    for directory in own.collect::<BTreeSet<_>>() {
        tar.append_data(
            &mut header(EntryType::Directory, 0o755, BUILD_USER, 0),
            directory.trim_start_matches('/'),
            io::empty(),
        )?;
    }
    let script = step.script.as_bytes();
    tar.append_data(
        &mut header(EntryType::Regular, 0o644, 0, script.len() as u64),
        format!("samebits/{}", step.name),
        script,
    )?;
    for input in &step.inputs {
        input.name.split('/').try_for_each(check_file_name)?;
        let file = File::open(&input.path)?;
        let mut header = header(EntryType::Regular, 0o644, 0, file.metadata()?.len());
        tar.append_data(&mut header, format!("samebits/in/{}", input.name), file)?;
    }
    Ok(tar.into_inner()?.flush()?)
}

pub async fn download(container: &Container, directory: &Path, limit: ByteSize) -> Result<BTreeMap<String, PathBuf>> {
    let options = DownloadFromContainerOptions { path: "/samebits/out".to_owned() };
    let stream = container.engine.docker.download_from_container(&container.id, Some(options));
    let reader = SyncIoBridge::new(StreamReader::new(Box::pin(stream.map_err(io::Error::other))));
    let directory = directory.to_owned();
    tokio::task::spawn_blocking(move || unpack(io::BufReader::with_capacity(BUFFER, reader), &directory, limit)).await?
}

/// Saves regular files under numbers, so that no name from a container becomes a path on the host.
fn unpack(reader: impl io::Read, directory: &Path, limit: ByteSize) -> Result<BTreeMap<String, PathBuf>> {
    let (mut files, mut total) = (BTreeMap::new(), 0u64);
    for entry in tar::Archive::new(reader).entries()? {
        let mut entry = entry?;
        let path = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        let name = path.strip_prefix("out/").unwrap_or(&path);
        match entry.header().entry_type() {
            EntryType::Directory => continue,
            EntryType::Regular if files.len() < MOST_OUTPUTS => {}
            EntryType::Regular => return Err(Reason::BadOutput.because(format!("more than {MOST_OUTPUTS} outputs"))),
            kind => return Err(Reason::BadOutput.because(format!("{name} is a {kind:?}, not a regular file"))),
        }
        total = total.saturating_add(entry.size());
        if total > limit.0 {
            return Err(Reason::DiskLimit.because(format!("the outputs are larger than {limit}")));
        }
        let saved = directory.join(format!("output-{}", files.len()));
        let copied = io::copy(&mut entry, &mut File::create(&saved)?)?;
        ensure!(copied == entry.size(), "the engine cut {name} short");
        files.insert(name.to_owned(), saved);
    }
    Ok(files)
}
