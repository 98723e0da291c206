//! XML documents, as trees of elements without their namespaces.

use std::io::BufRead;

use anyhow::{Context, Result, bail, ensure};
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

const MOST_LEVELS: usize = 64;

#[derive(Debug, Default)]
pub struct Element {
    pub name: String,
    attributes: Vec<(String, String)>,
    pub text: String,
    pub children: Vec<Element>,
}

impl Element {
    fn new(start: &BytesStart<'_>) -> Result<Self> {
        let mut attributes = vec![];
        for attribute in start.attributes() {
            let attribute = attribute?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
            attributes.push((attribute.key.0.to_owned(), value.into_owned()));
        }
        Ok(Self {
            name: start.local_name().into_inner().to_owned(),
            attributes,
            ..Self::default()
        })
    }

    pub fn child(&self, name: &str) -> Result<&Self> {
        let found = self.children.iter().find(|child| child.name == name);
        found.with_context(|| format!("<{}> lacks <{name}>", self.name))
    }

    pub fn attribute(&self, name: &str) -> Result<&str> {
        let found = self.attributes.iter().find(|(key, _)| key == name);
        let (_, value) = found.with_context(|| format!("<{}> lacks {name}", self.name))?;
        Ok(value)
    }
}

/// Hands over each child of the document's root in turn, so that a long list is never held whole.
pub fn each_child(input: impl BufRead, mut visit: impl FnMut(Element) -> Result<()>) -> Result<()> {
    let mut reader = Reader::from_reader(input);
    reader.config_mut().expand_empty_elements = true;
    let mut buffer = vec![];
    let mut open: Vec<Element> = vec![];
    loop {
        buffer.clear();
        match (reader.read_event_into(&mut buffer)?, &mut open[..]) {
            (Event::Start(start), above) => {
                ensure!(above.len() < MOST_LEVELS, "it is nested too deeply");
                open.push(Element::new(&start)?);
            }
            (Event::Text(text), [_, .., last]) => last.text += &text.xml10_content(),
            (Event::CData(text), [_, .., last]) => last.text += &text.xml10_content(),
            (Event::GeneralRef(name), [_, .., last]) => {
                last.text += &unescape(&format!("&{};", &*name))?
            }
            (Event::End(_), [] | [_]) => return Ok(()),
            (Event::End(_), _) => {
                let ended = open.pop().unwrap_or_default();
                match &mut open[..] {
                    [_, .., parent] => parent.children.push(ended),
                    _ => visit(ended)?,
                }
            }
            (Event::Eof, _) => bail!("it is no XML, or ends too early"),
            _ => {}
        }
    }
}
