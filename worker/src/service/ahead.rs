//! Fetches the next job's inputs while every slot is busy.
//!
//! The next order is taken from its queue, but neither claimed nor acknowledged. To the coordinator the job still
//! waits, so it has no lease, loses no attempt with its worker, and needs no message that an earlier release lacks.

use std::time::{Duration, Instant};

use anyhow::Result;
use samebits_fetch::Lease;
use samebits_model::{Assignment, Attempt, ToWorker};
use samebits_queue::{Delivery, Queue, Transport};
use tokio_util::task::AbortOnDropHandle;

use super::{Rotation, Running};

/// The orders that must stay behind in a queue that other workers share.
const LEFT_FOR_OTHERS: u32 = 2;
/// Later orders overtake one that is held. RabbitMQ would also close the channel after 30 minutes.
const LONGEST_HOLD: Duration = Duration::from_secs(5 * 60);

/// Whether a busy worker fetches the inputs of its next job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FetchAhead {
    /// It does not.
    Never,
    /// It does while enough jobs wait for the other workers.
    AmongOthers,
    /// It is the only worker, so it always does.
    Alone,
}

/// Downloads that end when this is dropped. Their lease keeps them in the cache.
pub type Fetching = AbortOnDropHandle<Option<Lease>>;

/// The job that a worker expects to do next.
pub struct Upcoming {
    attempt: Attempt,
    fetching: Fetching,
    /// `None` once the order is back in its queue, where this worker may still be the first to find it.
    held: Option<Held>,
}

struct Held {
    job: Box<Assignment>,
    delivery: Delivery,
    queue: Queue,
    since: Instant,
}

impl Upcoming {
    /// The order, unless it is back in its queue.
    pub fn take_order(&mut self) -> Option<(ToWorker, Delivery)> {
        let held = self.take_held()?;
        Some((ToWorker::Run(held.job), held.delivery))
    }

    /// The downloads, if they are this attempt's.
    pub fn fetching_for(self, attempt: &Attempt) -> Option<Fetching> {
        (self.attempt == *attempt).then_some(self.fetching)
    }

    /// Puts the order back into its queue. If that fails, the connection is dropped, which does the same.
    pub async fn hand_back(&mut self, transport: &dyn Transport) -> Result<()> {
        let Some(held) = self.take_held() else {
            return Ok(());
        };
        let order = held.delivery.body.clone();
        transport.publish(&held.queue, vec![order]).await?;
        held.delivery.ack().await
    }

    fn take_held(&mut self) -> Option<Held> {
        self.held
            .take()
            .filter(|held| !held.delivery.has_returned())
    }

    /// An order is held only while others wait in its queue. Without any, another worker may be idle, and the
    /// coordinator would soon take the order for lost.
    async fn review(&mut self, transport: &dyn Transport) -> Result<()> {
        let Some(held) = &self.held else {
            return Ok(());
        };
        match transport.depth(&held.queue).await {
            Ok(waiting) if waiting > 0 && held.since.elapsed() < LONGEST_HOLD => Ok(()),
            Ok(_) => self.hand_back(transport).await,
            Err(error) => {
                // The order has returned with the connection, and may be another worker's by now.
                self.held = None;
                Err(error)
            }
        }
    }
}

impl Running {
    /// What a worker without a free slot does again and again.
    pub(super) async fn look_ahead(
        &self,
        queues: &mut Rotation,
        upcoming: &mut Option<Upcoming>,
    ) -> Result<()> {
        if upcoming.is_none() && self.has_order_to_spare(queues).await? {
            *upcoming = self.begin_fetching(queues.current()).await?;
        }
        match upcoming {
            Some(upcoming) => upcoming.review(&*self.worker.transport).await,
            None => Ok(()),
        }
    }

    /// Turns to the queue that a free slot would be filled from, and says whether its next order may be taken now.
    async fn has_order_to_spare(&self, queues: &mut Rotation) -> Result<bool> {
        for _ in 0..queues.count() {
            let queue = queues.current();
            let waiting = self.worker.transport.depth(queue).await?;
            if waiting > 0 {
                let is_own = self.worker.fetch_ahead == FetchAhead::Alone
                    || matches!(queue, Queue::Direct(_));
                return Ok(is_own || waiting > LEFT_FOR_OTHERS);
            }
            queues.pass();
        }
        Ok(false)
    }

    async fn begin_fetching(&self, queue: &Queue) -> Result<Option<Upcoming>> {
        let Some((order, delivery)) = self.next_order(queue).await? else {
            return Ok(None);
        };
        let Some(job) = self.new_job_in(order) else {
            return delivery.ack().await.map(|()| None);
        };
        let rebuilder = self.worker.rebuilder.clone();
        let wanted = job.clone();
        let fetch = async move { rebuilder.fetch_ahead(&wanted).await };
        Ok(Some(Upcoming {
            attempt: job.attempt.clone(),
            fetching: AbortOnDropHandle::new(self.tasks.spawn(fetch)),
            held: Some(Held {
                job,
                delivery,
                queue: queue.clone(),
                since: Instant::now(),
            }),
        }))
    }
}
