//! Which queue a worker asks next.

use samebits_model::WorkerInfo;
use samebits_queue::Queue;

/// A busy queue is asked again, but not for so long that the others starve.
const LONGEST_STREAK: u32 = 16;

/// The queues of a worker's routes, and its own.
pub struct Rotation {
    queues: Vec<Queue>,
    streak: u32,
}

impl Rotation {
    pub fn of(info: &WorkerInfo) -> Self {
        let routes = info.routes.iter();
        let mut queues: Vec<_> = routes.map(|route| Queue::Jobs(route.to_string())).collect();
        queues.push(Queue::Direct(info.name.clone()));
        Self { queues, streak: 0 }
    }

    pub fn count(&self) -> usize {
        self.queues.len()
    }

    pub fn current(&self) -> &Queue {
        &self.queues[0]
    }

    /// The current queue has given an order.
    pub fn hit(&mut self) {
        self.streak += 1;
        if self.streak == LONGEST_STREAK {
            self.pass();
        }
    }

    /// Gives the turn to the next queue.
    pub fn pass(&mut self) {
        self.streak = 0;
        self.queues.rotate_left(1);
    }
}
