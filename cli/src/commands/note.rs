use anyhow::Result;
use reqwest::Method;
use samebits_coordinator::views::Note;
use samebits_model::text::printable;
use serde_json::json;

use crate::client::Client;
use crate::output::{Exit, say, say_json};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// Print a line of JSON for each note
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    client: Client,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Write a note, which everyone can read
    Add {
        /// The name of the source, or of one of its binaries
        package: String,
        /// Plain text
        #[arg(required_unless_present = "bug")]
        text: Option<String>,
        /// The address of a bug report; repeat it for several
        #[arg(long, value_name = "URL")]
        bug: Vec<String>,
        /// The package's origin, if several have that name
        #[arg(long, value_name = "NAME")]
        origin: Option<String>,
    },
    /// List the notes
    List {
        /// Only those on this package
        package: Option<String>,
    },
    /// Remove a note
    Remove { id: i64 },
}

pub fn describe(note: &Note) -> String {
    let text = note.text.split_whitespace();
    let words: Vec<_> = text.chain(note.bugs.iter().map(String::as_str)).collect();
    printable(&format!(
        "note {} on {} in {}: {}",
        note.id,
        note.source,
        note.origin,
        words.join(" ")
    ))
}

pub async fn run(
    Args {
        action,
        json,
        client,
    }: Args,
) -> Result<Exit> {
    let mut lead = "";
    let notes: Vec<Note> = match action {
        Action::Add {
            package,
            text,
            bug,
            origin,
        } => {
            let body = json!({"package": package, "origin": origin, "text": text.unwrap_or_default(), "bugs": bug});
            vec![client.post("notes", &body).await?]
        }
        Action::List { package } => {
            client
                .list("notes", &[("source", &package.unwrap_or_default())])
                .await?
        }
        Action::Remove { id } => {
            lead = "removed ";
            vec![
                client
                    .call(Method::DELETE, &format!("notes/{id}"), String::new())
                    .await?,
            ]
        }
    };
    for note in &notes {
        if json {
            say_json(note)?;
        } else {
            say(format_args!("{lead}{}", describe(note)));
        }
    }
    Ok(Exit::Yes)
}
