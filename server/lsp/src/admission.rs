//! Lets a few documents compile at a time, the one that was opened or edited last first. An editor that restores
//! a session opens hundreds at once, and the workers' own queue is strictly in order.

use std::collections::BTreeSet;

use tokio::sync::watch;

pub struct Admission {
    at_once: usize,
    line: watch::Sender<Line>,
}

#[derive(Default)]
struct Line {
    tickets_given: u64,
    waiting: BTreeSet<u64>,
    admitted: BTreeSet<u64>,
}

/// Dropping it gives up its place, in the line or among the admitted.
pub struct Ticket<'a> {
    admission: &'a Admission,
    number: u64,
}

impl Admission {
    pub fn new(at_once: usize) -> Self {
        Self { at_once, line: watch::Sender::default() }
    }

    pub async fn enter(&self) -> Ticket<'_> {
        let mut ticket = Ticket { admission: self, number: 0 };
        self.line.send_modify(|line| {
            line.tickets_given += 1;
            ticket.number = line.tickets_given;
            line.waiting.insert(ticket.number);
            line.admit(self.at_once);
        });
        let _ = self.line.subscribe().wait_for(|line| line.admitted.contains(&ticket.number)).await;
        ticket
    }
}

impl Line {
    fn admit(&mut self, at_once: usize) {
        if self.admitted.len() < at_once {
            self.admitted.extend(self.waiting.pop_last());
        }
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        self.admission.line.send_modify(|line| {
            line.waiting.remove(&self.number);
            line.admitted.remove(&self.number);
            line.admit(self.admission.at_once);
        });
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[test]
    fn the_latest_that_still_waits_goes_next() {
        let admission = Admission::new(1);
        let first = admission.enter().now_or_never().unwrap();
        let [mut second, mut third, mut fourth] = [(); 3].map(|()| Box::pin(admission.enter()));
        for waiting in [&mut second, &mut third, &mut fourth] {
            assert!(waiting.now_or_never().is_none());
        }
        drop((fourth, first));
        assert!(second.as_mut().now_or_never().is_none());
        drop(third.now_or_never().unwrap());
        assert!(second.now_or_never().is_some());
    }
}
