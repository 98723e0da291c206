//! Walks a file and its members, and applies the passes that their profile lets reach them.

use std::{collections::BTreeSet, io::Write};

use crate::blob::{Blob, Scratch};
use crate::entry::{Archive, Entry, Format, Kind, normalize};
use crate::error::{Error, Result};
use crate::format::alpine::Segments;
use crate::format::codec::{Codec, Stream};
use crate::format::{self, Opened, ar, stored, tar_write, zip_write};
use crate::manifest::{self, DataFiles, Record, Rewritten};
use crate::profile::{Nesting, Profile, kinds};
use crate::signed::{Signable, Unsigned};
use crate::{Options, pass, rewrite};

/// Where a file lies.
#[derive(Clone, Copy)]
struct Place {
    depth: u32,
    profile: Profile,
}

/// A file with its compression taken off.
struct Layers {
    codecs: Vec<Codec>,
    core: Core,
    /// The cuts of an Alpine package. They stand for its innermost codec, which `codecs` then lacks.
    segments: Option<Segments>,
    place: Place,
}

enum Core {
    Bytes(Blob),
    Archive(Archive),
}

impl Layers {
    fn entries(&mut self) -> &mut [Entry] {
        match &mut self.core {
            Core::Archive(archive) => &mut archive.entries,
            Core::Bytes(_) => &mut [],
        }
    }

    /// Writes the core inside the codecs from position `from` on.
    fn write(&self, from: usize, out: &mut dyn Write) -> Result<()> {
        match (self.codecs.get(from), &self.core) {
            (Some(&codec), _) => stored::wrap(codec, out, &mut |out| self.write(from + 1, out)),
            (None, Core::Bytes(blob)) => Ok(blob.copy_to(out)?),
            (None, Core::Archive(archive)) => match archive.format {
                Format::Tar => match &self.segments {
                    Some(segments) => segments.write(&archive.entries, out),
                    None => tar_write::write(&archive.entries, out),
                },
                Format::Zip => zip_write::write(archive, out),
                Format::Ar => ar::write(archive, out),
                Format::Other => unreachable!("no strict reader gives this format"),
            },
        }
    }
}

pub struct Stabilizer<'a> {
    options: &'a Options,
    deep: bool,
    scratch: Scratch,
    passes: BTreeSet<String>,
}

impl<'a> Stabilizer<'a> {
    pub fn new(options: &'a Options, deep: bool, input_len: u64) -> Self {
        Self {
            options,
            deep,
            scratch: Scratch::new(&options.limits, input_len),
            passes: BTreeSet::new(),
        }
    }

    pub fn into_passes(self) -> BTreeSet<String> {
        self.passes
    }

    pub fn write(&mut self, blob: &Blob, out: &mut dyn Write) -> Result<()> {
        let outermost = Place {
            depth: 0,
            profile: self.options.profile(),
        };
        if let Some(signable) = Signable::open(blob)? {
            let Unsigned { head, rest, passes } = signable.unsigned()?;
            for pass in passes {
                self.record(pass);
            }
            out.write_all(&head)?;
            return Ok(self.stabilize_plain(&rest, b"", outermost)?.copy_to(out)?);
        }
        let mut layers = self.open(blob, outermost)?;
        self.stabilize_contents(&mut layers, b"")?;
        self.stabilize_metadata(&mut layers)?;
        layers.write(0, out)
    }

    fn record(&mut self, pass: pass::Pass) {
        if !self.passes.contains(pass.name) {
            self.passes.insert(pass.name.to_owned());
        }
    }

    fn open(&mut self, file: &Blob, mut place: Place) -> Result<Layers> {
        let mut codecs = vec![];
        let mut blob = file.clone();
        let mut is_joined = false;
        let mut innermost: Option<Stream> = None;
        let mut segments = None;
        loop {
            let opened = format::open(&blob, &mut self.scratch, place.depth)?;
            place.depth += 1;
            let core = match opened {
                Opened::Compressed(stream) => {
                    self.record(pass::COMPRESSION);
                    codecs.push(stream.codec);
                    is_joined |= stream.parts.len() > 1;
                    blob = stream.inner.clone();
                    innermost = Some(stream);
                    continue;
                }
                Opened::Plain => Core::Bytes(blob),
                Opened::Archive(archive) => {
                    place.profile = place.profile.for_archive(&archive);
                    kinds::check(&archive, place.profile)?;
                    kinds::check_wrapping(&archive, place.profile, file, is_joined)?;
                    if let Some(stream) = &innermost {
                        segments = Segments::of(stream, &archive, &mut self.scratch)?;
                    }
                    if segments.is_some() {
                        codecs.pop();
                    }
                    Core::Archive(archive)
                }
            };
            return Ok(Layers {
                codecs,
                core,
                segments,
                place,
            });
        }
    }

    /// Stabilizes what the file holds, leaving its members in their order.
    fn stabilize_contents(&mut self, layers: &mut Layers, name: &[u8]) -> Result<()> {
        let place = layers.place;
        match &mut layers.core {
            Core::Bytes(blob) => *blob = self.stabilize_plain(blob, name, place)?,
            Core::Archive(archive) if archive.format == Format::Ar => {
                self.stabilize_deb(&mut archive.entries, place)?
            }
            // An image names its layers by their digests, so they count byte for byte.
            Core::Archive(archive) if kinds::is_container_image(archive) => {}
            Core::Archive(Archive {
                format,
                entries,
                prefix,
                ..
            }) => {
                if let Some(prefix) = prefix {
                    prefix.bytes = self.stabilize_plain(&prefix.bytes, name, place)?;
                }
                let record = if *format == Format::Zip {
                    Record::of(entries)?
                } else {
                    None
                };
                if !self.deep && place.profile.reach().nested == Nesting::WhenDeep {
                    self.record(pass::SOURCE_MEMBERS_KEPT);
                    return Ok(());
                }
                for entry in entries.iter_mut().filter(|entry| entry.kind == Kind::File) {
                    entry.content = self.stabilize_member(entry, place)?;
                }
                if let Some(record) = record {
                    self.record(pass::MANIFESTS);
                    let position = record.position;
                    let rewritten = record.rewrite(entries)?;
                    entries[position].content = self.scratch.store_bytes(&rewritten)?;
                }
            }
        }
        Ok(())
    }

    fn stabilize_metadata(&mut self, layers: &mut Layers) -> Result<()> {
        let Core::Archive(archive) = &mut layers.core else {
            return Ok(());
        };
        let reach = layers.place.profile.reach();
        let format = archive.format;
        let sortable = layers.segments.is_none() && reach.sorts(archive);
        let entries = &mut archive.entries;
        if reach.times.contains(&format) {
            pass::clear_times(entries);
            self.record(pass::TIMES);
        }
        if reach.modes.contains(&format) {
            for entry in entries.iter_mut() {
                pass::clear_mode(entry);
            }
            self.record(pass::MODES);
        }
        if reach.owners.contains(&format) {
            for entry in entries.iter_mut() {
                pass::clear_owner(entry);
            }
            self.record(pass::OWNERS);
        }
        if format == Format::Zip {
            self.record(pass::COMPRESSION);
        }
        if sortable {
            entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
            self.record(pass::ORDER);
        }
        if let Some(segments) = &layers.segments
            && segments.rewrite_data_hash(entries, &mut self.scratch)?
        {
            self.record(pass::MANIFESTS);
        }
        Ok(())
    }

    /// The stabilized content of a member. One that is ambiguous stays as it is.
    fn stabilize_member(&mut self, entry: &Entry, place: Place) -> Result<Blob> {
        let passes_before = self.passes.clone();
        let stabilized = self.open(&entry.content, place).and_then(|mut layers| {
            self.stabilize_contents(&mut layers, &normalize(&entry.name))?;
            self.repack(layers)
        });
        match stabilized {
            Err(Error::Ambiguous(_)) => {
                self.passes = passes_before;
                Ok(entry.content.clone())
            }
            other => other,
        }
    }

    /// Stores a nested file whose contents are stabilized.
    fn repack(&mut self, mut layers: Layers) -> Result<Blob> {
        if let Core::Bytes(blob) = &layers.core
            && layers.codecs.is_empty()
        {
            return Ok(blob.clone());
        }
        self.record(pass::NESTED);
        self.stabilize_metadata(&mut layers)?;
        self.scratch.store(|out| layers.write(0, out))
    }

    /// A deb's control and data archives must be readable, and its md5sums true.
    fn stabilize_deb(&mut self, members: &mut [Entry], place: Place) -> Result<()> {
        let mut files = DataFiles::new();
        // The data archive comes last, and md5sums needs it first.
        for member in members.iter_mut().rev() {
            let mut layers = self.open(&member.content, place)?;
            let before: Vec<_> = layers
                .entries()
                .iter()
                .map(|entry| entry.content.clone())
                .collect();
            self.stabilize_contents(&mut layers, &member.name)?;
            for (entry, before) in layers.entries().iter_mut().zip(before) {
                if entry.kind != Kind::File {
                    continue;
                }
                let path = normalize(&entry.name).into_owned();
                if member.name.starts_with(b"data.tar") {
                    let after = entry.content.clone();
                    files.insert(path, Rewritten { before, after });
                } else if member.name.starts_with(b"control.tar") && path == b"md5sums" {
                    self.record(pass::MANIFESTS);
                    let md5sums = manifest::rewrite_md5sums(&before.read_all()?, &files)?;
                    entry.content = self.scratch.store_bytes(&md5sums)?;
                }
            }
            member.content = self.repack(layers)?;
        }
        Ok(())
    }

    /// Applies the passes and rules that rewrite a file that is no archive.
    fn stabilize_plain(&mut self, blob: &Blob, name: &[u8], place: Place) -> Result<Blob> {
        let Some(rewritten) = rewrite::plain(blob, name, place.profile, self.options)? else {
            return Ok(blob.clone());
        };
        self.passes.extend(rewritten.passes);
        self.scratch.store_bytes(&rewritten.data)
    }
}
