//! Removes what the tree's log leaves behind as it grows: partial tiles, and batches in the database.

use anyhow::Result;
use samebits_evidence::tlog::tiles::{WIDTH, path};

use crate::Coordinator;

/// Bundles that are tidied at a time, so that a long log of an earlier release holds up no attestation.
const AT_A_TIME: u64 = 64;

/// The tiles that are full once this bundle of entries is.
fn tiles_filled_by(bundle: u64) -> Vec<String> {
    let mut tiles = vec![path("entries", bundle, WIDTH), path(0, bundle, WIDTH)];
    let mut full = bundle + 1;
    let mut level = 0;
    while full.is_multiple_of(WIDTH) {
        full /= WIDTH;
        level += 1;
        tiles.push(path(level, full - 1, WIDTH));
    }
    tiles
}

impl Coordinator {
    /// C2SP lets a partial tile go only once the full one is there, which readers then take in its place.
    pub(super) async fn tidy_log(&self) -> Result<()> {
        let log = self.log_key();
        let first = self.db.packed_bundles(&log).await?;
        let recorded = self.db.log_size(&log).await?;
        if recorded / WIDTH <= first {
            return Ok(());
        }
        let full = self.published_log_size().await?.min(recorded) / WIDTH;
        if full <= first {
            return Ok(());
        }
        self.stamp().await?;
        for bundle in first..full.min(first + AT_A_TIME) {
            // A store that forbids it only grows.
            if let Err(error) = self.remove_partial_tiles(bundle).await {
                tracing::warn!("{error:#}");
            }
            let mut tx = self.db.write_as_leader().await?;
            tx.pack_log_bundle(&log, bundle).await?;
            tx.commit().await?;
        }
        Ok(())
    }

    async fn remove_partial_tiles(&self, bundle: u64) -> Result<()> {
        for tile in tiles_filled_by(bundle) {
            let key = format!("log/{tile}");
            if self.store.exists(&key).await? {
                self.store.remove_directory(&format!("{key}.p")).await?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_bundle_below_a_higher_tile_fills_that_too() {
        assert_eq!(tiles_filled_by(254), ["tile/entries/254", "tile/0/254"]);
        assert_eq!(tiles_filled_by(511)[2..], ["tile/1/001"]);
        assert_eq!(tiles_filled_by(65_535)[2..], ["tile/1/255", "tile/2/000"]);
    }
}
