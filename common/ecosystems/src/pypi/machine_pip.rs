//! The machine's pip. Starting it takes longer than most downloads, so one process serves them all.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Output, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use samebits_fetch::tool;
use samebits_model::text::redact_urls;
use serde::Deserialize;
use tokio::sync::oneshot;

/// After this long a new process takes over, which reads pip's settings and logins anew.
const TERM: Duration = Duration::from_secs(300);
const LONGEST_DOWNLOAD: Duration = Duration::from_secs(3600);

/// A running `through_pip.py`. It ends with its input, so when this is dropped or samebits ends.
struct Helper {
    started: Instant,
    input: Mutex<ChildStdin>,
    next_id: AtomicU64,
    state: Arc<Mutex<State>>,
}

enum State {
    /// With the requests that await their answers.
    Serving(HashMap<u64, oneshot::Sender<Answer>>),
    /// With its last words.
    Ended(String),
}

#[derive(Deserialize)]
struct Answer {
    id: u64,
    url: Option<String>,
    error: Option<String>,
}

/// Has pip fetch something into the file `out`; `through_pip.py` describes the arguments. Returns the URL that it came
/// from, or `None` if the index lacks it.
pub async fn fetch(out: &Path, arguments: &[&str]) -> Result<Option<String>> {
    let fetched = async { current_helper()?.fetch(out, arguments).await };
    fetched
        .await
        .with_context(|| format!("the machine's pip could not fetch {}", arguments[0]))
}

fn current_helper() -> Result<Arc<Helper>> {
    static CURRENT: Mutex<Option<Arc<Helper>>> = Mutex::new(None);
    let mut current = lock(&CURRENT);
    if let Some(helper) = current.as_ref().filter(|helper| helper.is_fit()) {
        return Ok(helper.clone());
    }
    let mut command = Command::new("python3");
    command.args(["-c", include_str!("through_pip.py")]);
    let helper = Arc::new(Helper::start(&mut command)?);
    Ok(current.insert(helper).clone())
}

impl Helper {
    fn start(command: &mut Command) -> Result<Self> {
        let errors = tempfile::tempfile()?;
        // In a group of its own, it outlives the Ctrl-C that only drains a worker.
        let mut child = command
            .current_dir("/")
            .env("LC_ALL", "C")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(errors.try_clone()?)
            .process_group(0)
            .spawn()
            .context("cannot run python3; is it installed?")?;
        let input = child.stdin.take().context("it has no input")?;
        let output = child.stdout.take().context("it has no output")?;
        let state = Arc::new(Mutex::new(State::Serving(HashMap::new())));
        let shared = state.clone();
        std::thread::Builder::new().spawn(move || {
            pass_on_answers(output, &shared);
            let words = last_words(child, errors).unwrap_or_else(|error| error.to_string());
            *lock(&shared) = State::Ended(words);
        })?;
        Ok(Self {
            started: Instant::now(),
            input: Mutex::new(input),
            next_id: AtomicU64::new(0),
            state,
        })
    }

    fn is_fit(&self) -> bool {
        self.started.elapsed() < TERM && matches!(*lock(&self.state), State::Serving(_))
    }

    async fn fetch(&self, out: &Path, arguments: &[&str]) -> Result<Option<String>> {
        let id = self.next_id.fetch_add(1, Ordering::Relaxed);
        let out = out.to_str().context("the cache's path is not UTF-8")?;
        let arguments = [&[out], arguments].concat();
        let request = serde_json::json!({"id": id, "arguments": arguments});
        let (sender, receiver) = oneshot::channel();
        match &mut *lock(&self.state) {
            State::Serving(waiting) => waiting.insert(id, sender),
            State::Ended(words) => bail!("{words}"),
        };
        // This fails only if the process has ended, and its last words say more.
        _ = lock(&self.input).write_all(format!("{request}\n").as_bytes());
        let answer = tokio::time::timeout(LONGEST_DOWNLOAD, receiver).await;
        let Ok(answer) = answer.context("it hangs")? else {
            match &*lock(&self.state) {
                State::Ended(words) => bail!("{words}"),
                State::Serving(_) => bail!("it gave no answer"),
            }
        };
        match answer.error {
            Some(error) => bail!("{}", redact_urls(&error)),
            None => Ok(answer.url),
        }
    }
}

/// Returns when the output ends. Lines that are no answers, such as a wrapper's greeting, are passed over.
fn pass_on_answers(output: ChildStdout, state: &Mutex<State>) {
    for line in BufReader::new(output).split(b'\n').map_while(Result::ok) {
        if let Ok(answer) = serde_json::from_slice::<Answer>(&line)
            && let State::Serving(waiting) = &mut *lock(state)
            && let Some(sender) = waiting.remove(&answer.id)
        {
            _ = sender.send(answer);
        }
    }
}

fn last_words(mut child: Child, mut errors: File) -> Result<String> {
    let mut output = Output {
        status: child.wait()?,
        stdout: vec![],
        stderr: vec![],
    };
    errors.rewind()?;
    errors.read_to_end(&mut output.stderr)?;
    let complaint = tool::complaint(&output);
    Ok(format!("it ended with {}: {complaint}", output.status))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn helper(script: &str) -> Helper {
        Helper::start(Command::new("sh").args(["-c", script])).unwrap()
    }

    async fn ask(helper: &Helper) -> Result<Option<String>> {
        helper.fetch(Path::new("out"), &["project"]).await
    }

    #[tokio::test]
    async fn answers_find_their_requests_in_any_order() {
        let helper = helper(
            r#"read -r _; read -r _; echo hello; echo '{"id":1}'; echo '{"id":0,"url":"first"}'"#,
        );
        let answers = futures::try_join!(ask(&helper), ask(&helper)).unwrap();
        assert_eq!(answers, (Some("first".to_owned()), None));
    }

    #[tokio::test]
    async fn an_error_is_no_absence_and_holds_no_password() {
        let helper = helper(r#"read -r _; echo '{"id":0,"error":"503 for http://a:b@host/x"}'"#);
        let error = ask(&helper).await.unwrap_err();
        assert_eq!(error.to_string(), "503 for http://host/x");
    }

    #[tokio::test]
    async fn a_process_that_ends_says_why_and_is_not_used_again() {
        let helper = helper("echo 'No module named pip' >&2; exit 1");
        let error = ask(&helper).await.unwrap_err().to_string();
        assert_eq!(error, "it ended with exit status: 1: No module named pip");
        assert!(!helper.is_fit());
    }
}
