//! A root of exactly the packages that Koji recorded.

use samebits_model::{Blame, Layer, Step};

use super::koji::{Koji, Stored};
use super::settings::Settings;
use crate::Subject;
use crate::files::in_parallel;
use crate::root::{self, BuildRoot};

/// The packages are unpacked by Debian's tools, and the rpm among them then installs them all into an empty root.
pub async fn prepare(
    subject: &Subject<'_, Settings>,
    installed: &[Stored],
) -> Result<BuildRoot, Blame> {
    let koji = Koji::new(subject.session, subject.settings)?;
    let fetch = async |stored: &Stored| {
        let download = koji.fetch(stored).await?;
        download.ok_or_else(|| Blame::unavailable(format!("Koji lacks {}", stored.nevra.file())))
    };
    let downloads = in_parallel(installed.iter().map(fetch).collect()).await?;
    let relations = "Build-Depends: rpm\n";
    let mut root =
        root::with_packages(subject.session, subject.probe, subject.arch, relations).await?;
    let mut packages = vec![];
    for download in downloads {
        packages.push(download.input);
        root.materials.push(download.material);
    }
    let steps = [
        ("unpack-rpms.sh", include_str!("unpack-rpms.sh")),
        ("install-rpms.sh", include_str!("install-rpms.sh")),
    ];
    for (name, script) in steps {
        let step = Step::new(name, script, &[], packages.clone());
        root.environment.layers.push(Layer::Import(step));
    }
    Ok(root)
}
