//! Long work gives way to every short pass, and to long work on a document that was opened or edited later.
//! Work on the public scope gives way to all of that, and uses one worker at most.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use tokio::sync::watch;

#[derive(Clone)]
pub struct Precedence {
    workers: usize,
    line: watch::Sender<Line>,
}

#[derive(Default)]
struct Line {
    claims_made: u64,
    short_passes: usize,
    /// The long jobs that have not ended, started or not, the most urgent first.
    places: BTreeSet<Place>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    is_public: bool,
    claim: Reverse<u64>,
    /// It tells the jobs of one claim apart.
    job: u64,
}

impl Line {
    fn has_worker_for(&self, place: Place, workers: usize) -> bool {
        let mut served = self.places.iter().take(workers);
        let found = served.find(|other| **other == place || other.is_public);
        self.short_passes == 0 && found == Some(&place)
    }
}

/// The rank of the work on one text.
#[derive(Clone)]
pub struct Claim {
    all: Precedence,
    number: u64,
}

/// No long job runs while one of these is alive.
pub struct ShortPass(Precedence);

/// A long job's place in the line.
pub struct Turn {
    all: Precedence,
    place: Place,
}

impl Precedence {
    pub fn new(workers: usize) -> Self {
        Self { workers, line: watch::Sender::default() }
    }

    pub fn claim(&self) -> Claim {
        let mut number = 0;
        self.line.send_modify(|line| {
            line.claims_made += 1;
            number = line.claims_made;
        });
        Claim { all: self.clone(), number }
    }
}

impl Claim {
    pub fn short_pass(&self) -> ShortPass {
        self.all.line.send_modify(|line| line.short_passes += 1);
        ShortPass(self.all.clone())
    }

    /// All jobs queue at once, so that older work does not start in the moment between two of them.
    pub fn queue(self, jobs: usize) -> Vec<Turn> {
        let places = (0..jobs as u64).map(|job| Place { is_public: false, claim: Reverse(self.number), job });
        self.all.line.send_modify(|line| line.places.extend(places.clone()));
        places.map(|place| Turn { all: self.all.clone(), place }).collect()
    }

    /// A place behind all long work on functions, even that which queues later.
    pub fn queue_last(&self) -> Turn {
        // An earlier job of this claim may not have left its place yet.
        let place = Place { is_public: true, claim: Reverse(self.number), job: self.all.claim().number };
        self.all.line.send_modify(|line| _ = line.places.insert(place));
        Turn { all: self.all.clone(), place }
    }
}

impl Turn {
    /// Drops the work whenever more urgent work needs its worker, and starts it again when one is free.
    pub async fn run<Work: Future>(self, work: impl Fn() -> Work) -> Work::Output {
        let mut line = self.all.line.subscribe();
        let has_worker = |line: &Line| line.has_worker_for(self.place, self.all.workers);
        loop {
            let _ = line.wait_for(has_worker).await;
            let overtaken = async { drop(line.wait_for(|line| !has_worker(line)).await) };
            tokio::select! {
                biased;
                done = work() => return done,
                () = overtaken => {}
            }
        }
    }
}

impl Drop for ShortPass {
    fn drop(&mut self) {
        self.0.line.send_modify(|line| line.short_passes -= 1);
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.all.line.send_modify(|line| _ = line.places.remove(&self.place));
    }
}

#[cfg(test)]
mod tests {
    use std::pin::Pin;
    use std::rc::Rc;

    use futures::FutureExt;

    use super::*;

    /// Work without an end, which holds a reference while it runs.
    struct Endless {
        job: Pin<Box<dyn Future<Output = ()>>>,
        references: Rc<()>,
    }

    impl Endless {
        fn new(turn: Turn) -> Self {
            let references = Rc::new(());
            let shared = Rc::downgrade(&references);
            let work = move || {
                let held = shared.upgrade();
                std::future::pending().map(move |()| drop(held))
            };
            Self { job: Box::pin(turn.run(work)), references }
        }

        fn runs(&mut self) -> bool {
            assert!(self.job.as_mut().now_or_never().is_none());
            Rc::strong_count(&self.references) > 1
        }
    }

    fn running(jobs: &mut [Endless]) -> Vec<bool> {
        jobs.iter_mut().map(Endless::runs).collect()
    }

    fn start(claim: Claim, jobs: usize) -> Vec<Endless> {
        claim.queue(jobs).into_iter().map(Endless::new).collect()
    }

    #[test]
    fn older_work_gets_the_workers_that_newer_work_leaves() {
        let precedence = Precedence::new(2);
        let (older, newer) = (precedence.claim(), precedence.claim());
        // The older text took longer to compile.
        let mut newer = start(newer, 3);
        let mut older = start(older, 2);
        assert_eq!(running(&mut newer), [true, true, false]);
        assert_eq!(running(&mut older), [false, false]);
        newer.drain(..2);
        assert_eq!(running(&mut newer), [true]);
        assert_eq!(running(&mut older), [true, false]);

        let mut newest = start(precedence.claim(), 1);
        assert_eq!(running(&mut older), [false, false]);
        assert_eq!((running(&mut newest), running(&mut newer)), (vec![true], vec![true]));
    }

    #[test]
    fn public_work_gets_one_worker_that_no_function_needs() {
        let precedence = Precedence::new(2);
        let older = precedence.claim();
        let mut public = [(); 2].map(|()| Endless::new(precedence.claim().queue_last()));
        assert_eq!(running(&mut public), [false, true]);
        let mut functions = start(older, 2);
        assert_eq!((running(&mut public), running(&mut functions)), (vec![false; 2], vec![true; 2]));
        functions.pop();
        assert_eq!((running(&mut public), running(&mut functions)), (vec![false, true], vec![true]));
    }

    #[test]
    fn public_work_keeps_its_rank_whenever_it_queues() {
        let precedence = Precedence::new(2);
        let (older, newer) = (precedence.claim(), precedence.claim());
        let superseded = newer.queue_last();
        let mut public = [&newer, &older].map(|claim| Endless::new(claim.queue_last()));
        drop(superseded);
        assert_eq!(running(&mut public), [true, false]);
    }

    #[test]
    fn long_work_pauses_for_the_short_pass_of_any_text() {
        let precedence = Precedence::new(2);
        let older = precedence.claim();
        let mut newer = start(precedence.claim(), 1);
        assert_eq!(running(&mut newer), [true]);
        let pass = older.short_pass();
        assert_eq!(running(&mut newer), [false]);
        drop(pass);
        assert_eq!(running(&mut newer), [true]);
    }
}
