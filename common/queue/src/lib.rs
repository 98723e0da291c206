//! Carries opaque messages between coordinator and workers, in one process or through RabbitMQ.
//!
//! Delivery is at least once and a broker may lose everything: the database is the truth.
//!
//! ```
//! use samebits_queue::{Memory, Queue, Transport};
//!
//! # tokio::runtime::Runtime::new()?.block_on(async {
//! let transport = Memory::default();
//! transport.publish(&Queue::Events, vec![b"hello".to_vec()]).await?;
//! let delivery = transport.take(&Queue::Events).await?.expect("one message");
//! assert_eq!(delivery.body, b"hello");
//! delivery.ack().await
//! # })?;
//! # anyhow::Ok(())
//! ```

mod amqp;
mod memory;
mod outage;

use std::time::Duration;

pub use amqp::Amqp;
use anyhow::Result;
use async_trait::async_trait;
use lapin::options::{BasicAckOptions, BasicRejectOptions};
pub use memory::Memory;
pub use outage::Outage;

/// Where a message is sent.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Queue {
    /// Jobs for any worker on a route.
    Jobs(String),
    /// Jobs for the one worker with this name.
    Direct(String),
    /// Stop orders for the one worker with this name.
    Control(String),
    /// Heartbeats and reports, for the coordinator.
    Events,
    /// Messages that their receiver refused.
    Dead,
}

/// A message that returns to its queue unless it is settled.
pub struct Delivery {
    /// The message as it was published.
    pub body: Vec<u8>,
    acker: Option<lapin::Acker>,
}

impl Delivery {
    /// Whether the message has returned to its queue meanwhile, because the connection was lost.
    pub fn has_returned(&self) -> bool {
        self.acker.as_ref().is_some_and(lapin::Acker::poisoned)
    }

    /// Settles the message as handled, so that it is not delivered again.
    pub async fn ack(self) -> Result<()> {
        match self.acker {
            Some(acker) => amqp::settle(acker.ack(Default::default())).await,
            None => Ok(()),
        }
    }

    /// Acknowledges this message of a [`Transport::receive`] and all unsettled ones before it.
    pub async fn ack_through(self) -> Result<()> {
        match self.acker {
            Some(acker) => amqp::settle(acker.ack(BasicAckOptions { multiple: true })).await,
            None => Ok(()),
        }
    }

    /// Moves the message to the dead letters.
    pub async fn refuse(self) -> Result<()> {
        match self.acker {
            Some(acker) => amqp::settle(acker.reject(BasicRejectOptions { requeue: false })).await,
            None => Ok(()),
        }
    }
}

/// A set of named queues.
#[async_trait]
pub trait Transport: Send + Sync {
    /// Returns once the broker has taken responsibility for every message.
    async fn publish(&self, queue: &Queue, messages: Vec<Vec<u8>>) -> Result<()>;

    /// Takes one message if there is any, and holds no other back.
    async fn take(&self, queue: &Queue) -> Result<Option<Delivery>>;

    /// Waits up to `wait` for events, and returns those that have arrived.
    async fn receive(&self, wait: Duration) -> Result<Vec<Delivery>>;

    /// How many messages wait in a queue.
    async fn depth(&self, queue: &Queue) -> Result<u32>;

    /// Drops the connection, which returns unsettled messages to their queues.
    async fn reset(&self);

    /// Returns when it is worth looking for jobs again.
    async fn idle(&self, longest: Duration) {
        tokio::time::sleep(longest).await;
    }
}
