//! Long work on one document gives way to all work on a document that was opened or edited later.

use std::collections::BTreeSet;

use tokio::sync::watch;

/// The numbers of the claims that are alive.
#[derive(Clone, Default)]
pub struct Precedence(watch::Sender<BTreeSet<u64>>);

pub struct Claim {
    all: Precedence,
    number: u64,
}

impl Precedence {
    pub fn claim(&self) -> Claim {
        let mut number = 0;
        self.0.send_modify(|numbers| {
            number = numbers.last().map_or(0, |last| last + 1);
            numbers.insert(number);
        });
        Claim { all: self.clone(), number }
    }
}

impl Claim {
    /// Drops the work whenever there is a newer claim, and starts it again when that has ended.
    pub async fn while_newest<Work: Future>(&self, work: impl Fn() -> Work) -> Work::Output {
        let mut claims = self.all.0.subscribe();
        let is_newest = |numbers: &BTreeSet<u64>| numbers.last() == Some(&self.number);
        loop {
            let _ = claims.wait_for(is_newest).await;
            let overtaken = async { drop(claims.wait_for(|numbers| !is_newest(numbers)).await) };
            tokio::select! {
                biased;
                done = work() => return done,
                () = overtaken => {}
            }
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.all.0.send_modify(|numbers| numbers.retain(|&number| number != self.number));
    }
}
