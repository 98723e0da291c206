//! What the log leaves in the tree and in the database as it grows.

use std::ops::Range;

use samebits_evidence::tlog::{note::Checkpoint, tiles, writer::Writer};

use super::*;

impl Fleet {
    pub(super) async fn append(&self, numbers: Range<u32>) {
        let coordinator = &self.coordinator;
        let writer = Writer {
            store: &coordinator.store,
            keys: &coordinator.keys.log,
            sequencer: coordinator,
        };
        coordinator.stamp().await.unwrap();
        writer
            .append(&Vec::from_iter(
                numbers.map(|number| format!("entry {number}")),
            ))
            .await
            .unwrap();
    }

    pub(super) async fn checkpoint(&self) -> Checkpoint {
        let note = self
            .coordinator
            .store
            .require("log/checkpoint")
            .await
            .unwrap();
        Checkpoint::verify(
            str::from_utf8(&note).unwrap(),
            &self.coordinator.keys.log.trusted(),
        )
        .unwrap()
    }
}

/// A log of 531 entries, in batches that cross both full tiles' ends. Returns its checkpoint at 201, too.
async fn tidied() -> (Fleet, Vec<u8>) {
    let fleet = Fleet::with_recipes("").await;
    fleet.append(0..200).await;
    let early = fleet
        .coordinator
        .store
        .require("log/checkpoint")
        .await
        .unwrap();
    for batch in [200..300, 300..520, 520..530] {
        fleet.append(batch).await;
    }
    fleet.coordinator.attest().await.unwrap();
    (fleet, early)
}

#[tokio::test]
async fn partial_tiles_go_once_their_tile_is_full_and_no_sooner() {
    let (fleet, _) = tidied().await;
    let store = &fleet.coordinator.store;
    let tiles = ["000", "001", "002.p/19", "002.p/9"];
    for level in ["0", "entries"] {
        let found = store.list(&format!("log/tile/{level}")).await.unwrap();
        assert_eq!(found, tiles.map(|tile| format!("log/tile/{level}/{tile}")));
    }
    tiles::audit(store, &fleet.checkpoint().await)
        .await
        .unwrap();
}

#[tokio::test]
async fn an_earlier_checkpoint_still_gives_its_root() {
    let (fleet, early) = tidied().await;
    let store = &fleet.coordinator.store;
    store.put("log/checkpoint", early).await.unwrap();
    tiles::audit(store, &fleet.checkpoint().await)
        .await
        .unwrap();
}

#[tokio::test]
async fn a_packed_log_comes_back_whole() {
    let (fleet, _) = tidied().await;
    let coordinator = &fleet.coordinator;
    assert_eq!(
        coordinator
            .db
            .packed_bundles(&coordinator.log_key())
            .await
            .unwrap(),
        2
    );
    let before = fleet.checkpoint().await;
    coordinator.store.remove_directory("log").await.unwrap();
    coordinator.recover().await.unwrap();
    assert_eq!(fleet.checkpoint().await, before);
    tiles::audit(&coordinator.store, &before).await.unwrap();
}

#[tokio::test]
async fn a_checkpoint_from_before_the_packing_does_not_fork_the_log() {
    let (fleet, early) = tidied().await;
    let store = &fleet.coordinator.store;
    let promised = fleet.checkpoint().await;
    store.put("log/checkpoint", early).await.unwrap();
    fleet.append(900..901).await;
    let head = fleet.checkpoint().await;
    assert_eq!(head.size, 532);
    tiles::check_extends(store, &promised, &head).await.unwrap();
}
