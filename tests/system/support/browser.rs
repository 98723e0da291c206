//! Chromium, driven through its DevTools pipe.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Workspace;

/// The widths that pages are looked at in, in CSS pixels.
pub const DESKTOP: u32 = 1280;
/// See [`DESKTOP`].
pub const PHONE: u32 = 360;

/// It resolves no name, so it reaches only loopback. It reads descriptor 3 and writes 4.
const START: &str = "exec chromium --headless --no-sandbox --disable-background-networking --disable-component-update \
    --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE 127.0.0.1' --user-data-dir=chromium --remote-debugging-pipe \
    3<&0 4>&1 </dev/null >chromium.log 2>&1";

const INSPECT: &str = "(width => ({
    title: document.title,
    text: document.body.innerText,
    status: performance.getEntriesByType('navigation')[0].responseStatus,
    links: [...document.querySelectorAll('a[href], link[href]')].map(link => link.getAttribute('href')),
    cut_off: ([...document.querySelectorAll('details')].forEach(one => one.open = true), [...document.querySelectorAll('body *')])
        .filter(one => {
            const box = one.getBoundingClientRect();
            const scrolls = one instanceof HTMLElement && one.tagName != 'INPUT' && one.scrollWidth > one.clientWidth + 1;
            return box.width > 0 && (box.left < -1 || box.right > width + 1 || scrolls);
        })
        .map(one => one.outerHTML.slice(0, 120)),
}))";

/// A page as it is shown.
#[derive(Debug, Deserialize)]
pub struct Seen {
    /// The tab's.
    pub title: String,
    /// What can be read without opening anything.
    pub text: String,
    /// Of the answer over HTTP.
    pub status: u16,
    /// As they are written.
    pub links: Vec<String>,
    /// The elements that leave the screen sideways, or must be scrolled that way.
    pub cut_off: Vec<String>,
}

/// One tab.
pub struct Browser {
    child: Child,
    messages: BufReader<ChildStdout>,
    session: Value,
    calls: u64,
    /// Pages that have finished loading.
    loads: u64,
    _work: Workspace,
}

impl Browser {
    /// Starts one.
    pub fn new() -> Self {
        let work = Workspace::new();
        let mut child = work
            .script(START)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let messages = BufReader::new(child.stdout.take().unwrap());
        let mut browser = Self {
            child,
            messages,
            session: Value::Null,
            calls: 0,
            loads: 0,
            _work: work,
        };
        let tab = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser.call(
            "Target.attachToTarget",
            json!({"targetId": tab["targetId"], "flatten": true}),
        );
        browser.session = attached["sessionId"].clone();
        browser.call("Page.enable", json!({}));
        browser
    }

    fn next_message(&mut self) -> Value {
        let mut bytes = vec![];
        self.messages.read_until(0, &mut bytes).unwrap();
        assert_eq!(bytes.pop(), Some(0), "Chromium has ended");
        let message: Value = serde_json::from_slice(&bytes).unwrap();
        self.loads += u64::from(message["method"] == "Page.loadEventFired");
        message
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": params});
        if !self.session.is_null() {
            call["sessionId"] = self.session.clone();
        }
        let pipe = self.child.stdin.as_mut().unwrap();
        pipe.write_all(format!("{call}\0").as_bytes()).unwrap();
        loop {
            let mut message = self.next_message();
            if message["id"] == self.calls {
                return message["result"].take();
            }
        }
    }

    /// The value of a JavaScript expression in the page; null while another is being loaded.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        self.call(
            "Runtime.evaluate",
            json!({"expression": expression, "returnByValue": true}),
        )["result"]["value"]
            .take()
    }

    /// Loads a page. If `SAMEBITS_PICTURES` names a directory, a picture of it goes there.
    pub fn open(&mut self, url: &str, width: u32) -> Seen {
        let screen = json!({"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width == PHONE});
        self.call("Emulation.setDeviceMetricsOverride", screen);
        let before = self.loads;
        self.call("Page.navigate", json!({"url": url}));
        let seen = super::eventually("the page is loaded", || {
            while self.loads == before {
                self.next_message();
            }
            let is_there = self
                .evaluate("location.protocol == 'http:' && document.readyState == 'complete'")
                == true;
            Seen::deserialize(self.evaluate(&format!("{INSPECT}({width})")))
                .ok()
                .filter(|_| is_there)
        });
        if let Some(directory) = std::env::var_os("SAMEBITS_PICTURES") {
            let picture = self.call(
                "Page.captureScreenshot",
                json!({"captureBeyondViewport": true}),
            );
            let name = format!(
                "{:.60}-{width}.png",
                url.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
            );
            let png = BASE64_STANDARD
                .decode(super::str(&picture["data"]))
                .unwrap();
            std::fs::write(std::path::Path::new(&directory).join(name), png).unwrap();
        }
        seen
    }

    /// Loads a page at both widths. At each, it must show all of these texts, and nothing may be cut off.
    #[track_caller]
    pub fn shows(&mut self, url: &str, texts: &[&str]) -> Seen {
        let [_, seen] = [PHONE, DESKTOP]
            .map(|width| self.open(url, width))
            .map(|seen| {
                assert!(seen.cut_off.is_empty(), "{url}: {:#?}", seen.cut_off);
                for text in texts {
                    super::assert_contains(&seen.text, text);
                }
                seen
            });
        seen
    }
}

impl Drop for Browser {
    /// It ends when its pipe is closed.
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}
