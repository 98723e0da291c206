//! The files with which an experiment varies a build's clock, locale and folders, in any image.

use std::{collections::BTreeMap, fs};

use samebits_fetch::Cache;
use samebits_model::{BaseImage, Blame, Environment, Input, Sha256, Step};

use super::with_packages_of;
use crate::files::input;
use crate::{Probe, Session};

/// Makes `libfaketime.so`, `vary.so`, `zone.so` and `locale.tar`, for the C library of `environment` if that is a Debian suite's.
pub async fn experiment_kit(
    session: &Session<'_>,
    probe: &dyn Probe,
    environment: &Environment,
) -> Result<Vec<Input>, Blame> {
    let suite = match &environment.base {
        BaseImage::Bootstrap { suite, .. } => Some(suite.as_str()),
        BaseImage::Pinned(_) => None,
    };
    let relations = "Build-Depends: gcc, libc6-dev, libfaketime, locales\n";
    let root = with_packages_of(session, probe, environment.arch, suite, relations).await?;
    let sources = vec![
        session.input("vary.c", include_str!("vary.c")).await?,
        session.input("zone.c", include_str!("zone.c")).await?,
    ];
    let step = Step::new("kit.sh", include_str!("kit.sh"), &[], sources);
    let cache = &session.fetcher.cache;
    let question = Sha256::of_json(&("kit", &root.environment, &step));
    if let Some(files) = recall(cache, question) {
        return Ok(files);
    }
    let mut files = vec![];
    for (name, path) in probe.produce(&root.environment, &step).await? {
        files.push(input(&name, Sha256::of_file(&path)?, path));
    }
    remember(cache, question, &files).await?;
    Ok(files)
}

/// A kit that was made earlier, if the cache still has all of it.
fn recall(cache: &Cache, question: Sha256) -> Option<Vec<Input>> {
    let (_, list) = cache.recall(question)?;
    let list: BTreeMap<String, Sha256> = serde_json::from_slice(&fs::read(list).ok()?).ok()?;
    list.into_iter()
        .map(|(name, sha256)| Some(input(&name, sha256, cache.get(sha256)?)))
        .collect()
}

async fn remember(cache: &Cache, question: Sha256, files: &[Input]) -> anyhow::Result<()> {
    let list: BTreeMap<_, _> = files.iter().map(|file| (&file.name, file.sha256)).collect();
    let (list, _) = cache.insert(&serde_json::to_vec(&list)?).await?;
    cache.remember(question, list)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_kit_is_recalled_whole_or_not_at_all() -> anyhow::Result<()> {
        let directory = tempfile::tempdir()?;
        let cache = Cache::open(directory.path())?;
        let question = Sha256::of("question");
        let mut files = vec![];
        for name in ["one", "two"] {
            let (sha256, path) = cache.insert(name.as_bytes()).await?;
            files.push(input(name, sha256, path));
        }
        remember(&cache, question, &files).await?;
        let recalled = recall(&cache, question).map(|kit| Sha256::of_json(&kit));
        assert_eq!(recalled, Some(Sha256::of_json(&files)));
        fs::remove_file(&files[1].path)?;
        assert!(recall(&cache, question).is_none());
        Ok(())
    }
}
