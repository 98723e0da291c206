//! Explains two files that may carry their own signatures, part by part.

use samebits_model::Cause;

use super::report::{Node, Reasons, Standing};
use super::rpm_tags;
use super::walk::{Place, Walk, refuse};
use crate::blob::Blob;
use crate::error::{Error, Result};
use crate::format::fwtool::Firmware;
use crate::rpm::Rpm;
use crate::signed::Signable;

impl Walk<'_> {
    /// Returns whether both files are of one such kind, and so are explained.
    pub fn signable(&mut self, node: &mut Node, blobs: [&Blob; 2]) -> Result<bool> {
        let place = Place {
            is_sealed: true,
            ..self.outermost()
        };
        match [open(blobs[0])?, open(blobs[1])?] {
            [Some(Signable::Rpm(a)), Some(Signable::Rpm(b))] => self.rpms(node, [&a, &b], place)?,
            [Some(Signable::Firmware(a)), Some(Signable::Firmware(b))] => {
                self.images(node, [&a, &b], place)?
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Returns whether the part differs.
    fn part(
        &mut self,
        node: &mut Node,
        name: &str,
        blobs: [&Blob; 2],
        place: Place,
    ) -> Result<bool> {
        if blobs[0].same_bytes(blobs[1])? {
            return Ok(false);
        }
        let mut part = Node::named(name);
        self.files(&mut part, b"", blobs, place)?;
        node.members.push(part);
        Ok(true)
    }

    fn images(&mut self, node: &mut Node, [a, b]: [&Firmware; 2], place: Place) -> Result<()> {
        self.part(node, "[image]", [&a.image, &b.image], place)?;
        self.part(node, "[metadata]", [&a.metadata, &b.metadata], place)?;
        if !a.signature.same_bytes(&b.signature)? {
            node.members.push(erased_signature());
        }
        Ok(())
    }

    fn rpms(&mut self, node: &mut Node, [a, b]: [&Rpm; 2], place: Place) -> Result<()> {
        let refusals = [a, b].map(|rpm| match rpm.unsigned() {
            Err(Error::Ambiguous(why)) => Some(why),
            _ => None,
        });
        refuse(node, refusals.each_ref().map(Option::as_deref));
        let payload_differs = self.part(node, "[payload]", [&a.payload, &b.payload], place)?;
        let mut header = rpm_tags::explain([&a.header, &b.header], payload_differs);
        self.context.budget.charge(&mut header, Standing::Blocks);
        let header_differs = !header.findings.is_empty();
        let is_blocked = payload_differs || header.standing() == Standing::Blocks;
        if header_differs {
            node.members.insert(0, header);
        }
        if a.signature.bytes == b.signature.bytes && a.lead == b.lead {
            return Ok(());
        }
        let mut signature = erased_signature();
        if !is_blocked
            && let [Ok(a), Ok(b)] = [a.unsigned(), b.unsigned()]
            && a.head != b.head
        {
            let note = "the lead, or a tag of the signature header that is no signature";
            signature.find(Standing::Blocks, Reasons::noted(Cause::Unknown, note));
        }
        node.members.push(signature);
        Ok(())
    }
}

/// A file that is refused is explained as its bytes.
fn open(blob: &Blob) -> Result<Option<Signable>> {
    match Signable::open(blob) {
        Err(Error::Ambiguous(_)) => Ok(None),
        other => other,
    }
}

fn erased_signature() -> Node {
    let mut node = Node::named("[signature]");
    let reasons = Reasons::noted(Cause::Members, "the signature, or the digests beside it");
    node.find(Standing::Erased, reasons);
    node
}
