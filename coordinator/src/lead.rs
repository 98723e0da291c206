//! Elects a leader, and as the leader runs every loop: scheduling, campaigns and publishing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, anyhow};
use samebits_queue::Outage;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::Coordinator;
use crate::schedule::Neglect;

const PAUSE: Duration = Duration::from_secs(1);
const LONGEST_EXPIRY_INTERVAL: Duration = Duration::from_secs(3600);
const LONGEST_WATCH_INTERVAL: Duration = Duration::from_secs(5);
/// The least time that a claim is given, however short the term.
const CLAIM_PATIENCE: Duration = Duration::from_secs(20);
const RESIGNING_PATIENCE: Duration = Duration::from_secs(5);

/// Repeats `step` for ever, logging its failures.
async fn repeat<F: Future<Output = Result<()>>>(
    what: &'static str,
    pause: Duration,
    step: impl Fn() -> F,
) {
    let mut outage = Outage::of(what);
    loop {
        outage.note(step().await);
        sleep(pause).await;
    }
}

impl Coordinator {
    /// Stands by until the lead is free, leads until it is lost, and starts again.
    pub async fn serve(&self) {
        let term = self.settings.lease;
        let mut outage = Outage::of("claiming the lead");
        loop {
            let claim = timeout(term.max(CLAIM_PATIENCE), self.db.claim_lead(term, false)).await;
            let claim = claim.unwrap_or_else(|_| Err(anyhow!("database: no answer")));
            if outage.note(claim) == Some(true) {
                tracing::info!("leading");
                tokio::select! {
                    () = self.renew_until_deposed() => tracing::warn!("another coordinator has taken over"),
                    () = self.db.lapse() => tracing::warn!("standing by: the lead could not be renewed in time"),
                    () = self.lead() => {}
                }
                self.transport.reset().await;
            }
            sleep(term / 4).await;
        }
    }

    /// Lets a standby take over at once.
    pub async fn resign(&self) -> Result<()> {
        let resign = async {
            if self.db.is_leader().await? {
                self.db.claim_lead(Duration::ZERO, false).await?;
            }
            Ok(())
        };
        let resigned = timeout(RESIGNING_PATIENCE, resign).await;
        resigned.unwrap_or_else(|_| {
            Err(anyhow!(
                "cannot resign the lead: the database does not answer"
            ))
        })
    }

    async fn renew_until_deposed(&self) {
        let term = self.settings.lease;
        let mut outage = Outage::of("renewing the lead");
        loop {
            sleep(term / 4).await;
            if outage.note(self.db.claim_lead(term, false).await) == Some(false) {
                return;
            }
        }
    }

    async fn recount(&self) -> Result<()> {
        let mut tx = self.db.write_as_leader().await?;
        tx.recount().await?;
        tx.commit().await
    }

    /// Works whenever the tree is the one that belongs to the database.
    async fn lead(&self) {
        let interval = LONGEST_WATCH_INTERVAL.min(self.settings.lease / 4);
        let store_is_up = Arc::new(AtomicBool::new(false));
        let mut loops = JoinSet::new();
        if let Err(error) = self.recount().await {
            tracing::warn!("cannot count the jobs anew: {error:#}");
        }
        let mut outage = Outage::of("checking the published tree");
        loop {
            let may_publish = outage.note(self.watch_tree(loops.is_empty()).await);
            store_is_up.store(may_publish.is_some(), Ordering::Relaxed);
            match may_publish {
                Some(true) if loops.is_empty() => self.start_loops(&mut loops, &store_is_up),
                Some(false) if !loops.is_empty() => {
                    loops.shutdown().await;
                    self.transport.reset().await;
                }
                _ => {}
            }
            tokio::select! {
                () = sleep(interval) => {}
                Some(ended) = loops.join_next() => {
                    tracing::error!("starting again, since one of the leader's loops has ended: {ended:?}");
                    return;
                }
            }
        }
    }

    /// Each is a task of its own, so that one which computes holds up neither the others nor the renewal.
    fn start_loops(&self, loops: &mut JoinSet<()>, store_is_up: &Arc<AtomicBool>) {
        let publishing = self.settings.publish_interval;
        let expiry = LONGEST_EXPIRY_INTERVAL.min(self.settings.retention.unwrap_or(Duration::MAX));
        let store_is_up = store_is_up.clone();

        let this = self.clone();
        loops.spawn(async move { this.schedule_while(&store_is_up).await });
        let this = self.clone();
        loops.spawn(async move { repeat("starting runs", PAUSE, || this.start_runs()).await });
        let this = self.clone();
        loops.spawn(async move { this.keep_attesting().await });
        let this = self.clone();
        loops.spawn(async move { repeat("publishing", publishing, || this.publish()).await });
        let this = self.clone();
        loops.spawn(async move {
            repeat("closing runs", publishing.min(PAUSE), || this.close_runs()).await
        });
        let this = self.clone();
        loops.spawn(async move { repeat("the webhook", PAUSE, || this.call_webhook()).await });
        let this = self.clone();
        loops.spawn(async move { repeat("retention", expiry, || this.expire()).await });
        let this = self.clone();
        loops.spawn(async move { this.keep_watching_needs().await });
        let this = self.clone();
        loops.spawn(
            async move { repeat("reading explanations", PAUSE, || this.name_tools()).await },
        );
    }

    async fn keep_watching_needs(&self) {
        let mut neglect = Neglect::default();
        let mut outage = Outage::of("looking for jobs that no worker can take");
        loop {
            sleep(self.settings.lease / 2).await;
            outage.note(self.end_neglected(&mut neglect).await);
        }
    }
}
