//! Uploads the end of a log while its attempt runs, for the dashboard. The whole log then takes its place.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use samebits_store::Store;
use tokio_util::sync::CancellationToken;

const LONGEST: u64 = 128 << 10;

pub(crate) struct LiveLog<'a> {
    pub store: &'a Store,
    pub key: &'a str,
    pub path: &'a Path,
    /// Nothing is uploaded without one.
    pub interval: Option<Duration>,
}

impl LiveLog<'_> {
    /// An upload that is under way when `work` ends is waited for, or it could replace the whole log.
    pub async fn during<T>(&self, work: impl Future<Output = T>) -> T {
        let ended = CancellationToken::new();
        let work = async {
            let _on_ending = ended.clone().drop_guard();
            work.await
        };
        tokio::join!(work, self.keep_uploading(&ended)).0
    }

    async fn keep_uploading(&self, ended: &CancellationToken) {
        let Some(interval) = self.interval else {
            return;
        };
        let mut uploaded = 0;
        while ended
            .run_until_cancelled(tokio::time::sleep(interval))
            .await
            .is_some()
        {
            // No result depends on it.
            match self.upload_if_longer(uploaded).await {
                Ok(length) => uploaded = length,
                Err(error) => tracing::debug!("cannot upload the log so far: {error:#}"),
            }
        }
    }

    /// Returns the log's length.
    async fn upload_if_longer(&self, uploaded: u64) -> Result<u64> {
        let file = File::open(self.path)?;
        let length = file.metadata()?.len();
        if length > uploaded {
            self.store.put(self.key, end_of(&file, length)?).await?;
        }
        Ok(length)
    }
}

/// The last lines of a file's first `length` bytes, and a line that says how much is left out.
fn end_of(file: &File, length: u64) -> Result<Vec<u8>> {
    let start = length.saturating_sub(LONGEST);
    let mut bytes = vec![0; (length - start) as usize];
    file.read_exact_at(&mut bytes, start)?;
    if start == 0 {
        return Ok(bytes);
    }
    let first_line = bytes[..bytes.len() - 1]
        .iter()
        .position(|&byte| byte == b'\n');
    let cut = first_line.map_or(0, |end| end + 1);
    let omitted = start + cut as u64;
    let notice = format!("samebits: {omitted} earlier bytes follow when the attempt ends\n");
    Ok([notice.as_bytes(), &bytes[cut..]].concat())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn end(text: &str) -> String {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(text.as_bytes()).unwrap();
        String::from_utf8(end_of(&file, text.len() as u64).unwrap()).unwrap()
    }

    #[test]
    fn a_short_log_is_whole() {
        assert_eq!(end("one\ntwo"), "one\ntwo");
    }

    #[test]
    fn a_long_log_is_cut_at_a_line_and_says_so() {
        let text = "x".repeat(199_999) + "\nlast\n";
        assert_eq!(
            end(&text),
            "samebits: 200000 earlier bytes follow when the attempt ends\nlast\n"
        );
    }
}
