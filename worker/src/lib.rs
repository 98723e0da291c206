//! The worker: takes jobs, rebuilds them in containers without network, compares, uploads and reports.
//!
//! ```no_run
//! use samebits_model::{Arch, Limits, Step};
//! use samebits_worker::{BuildLog, Engine, Sandbox};
//!
//! # async fn example(image: &str) -> anyhow::Result<()> {
//! let (engine, limits, out) = (Engine::connect(None, "example").await?, Limits::default(), tempfile::tempdir()?);
//! let log = BuildLog::create(&out.path().join("log"), limits.log)?;
//! let step = Step::new("hello.sh", "echo hello >/samebits/out/greeting", &[], vec![]);
//! let finished = Sandbox::new(&engine, image, Arch::host()).limits(&limits).run(&step, &log).await?;
//! assert!(finished.outputs(out.path()).await?.contains_key("greeting"));
//! # Ok(())
//! # }
//! ```

mod diffoscope;
mod engine;
mod images;
mod judge;
mod log;
mod pipeline;
mod service;

pub use engine::{Engine, Finished, Sandbox};
pub use images::Images;
pub use log::BuildLog;
pub use pipeline::{Pipeline, Progress, Settings};
pub use service::{Builder, Service};
