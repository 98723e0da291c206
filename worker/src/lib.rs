//! The worker: takes jobs, tries their candidates in containers without network, compares, uploads and reports.
//!
//! ```no_run
//! use samebits_model::{Arch, Blame, Limits, Step};
//! use samebits_worker::{BuildLog, Engine, Sandbox};
//!
//! # async fn example(image: &str) -> Result<(), Blame> {
//! let engine = Engine::connect(None, "example").await?;
//! let out = tempfile::tempdir()?;
//! let log = BuildLog::create(&out.path().join("log"), Limits::default().log)?;
//! let step = Step::new("hello.sh", "echo hello >/samebits/out/greeting", &[], vec![]);
//! let finished = Sandbox::new(&engine, image, Arch::host()).execute(&step, &log).await?;
//! assert!(finished.collect(out.path()).await?.contains_key("greeting"));
//! # Ok(())
//! # }
//! ```

mod attempt;
mod compat;
mod diagnose;
mod diffoscope;
mod engine;
mod images;
mod judge;
mod live_log;
mod log;
mod progress;
mod scout;
mod search;
mod service;
mod trial;
mod workshop;

pub use attempt::{BuildSettings, ContainerRebuilder};
pub use compat::{Builder, Pipeline, Progress, Service, Settings};
pub use engine::{Engine, Finished, Sandbox};
pub use images::{Image, Images, PinnedImage, SharedImages};
pub use log::BuildLog;
pub use progress::{Activity, Observer, Stage};
pub use service::{FetchAhead, Rebuilder, Worker};
pub use workshop::Workshop;
