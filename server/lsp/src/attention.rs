//! The documents that the user has worked in last. Only they get work on the public scope, which needs the whole
//! project in memory, so a session with hundreds of open files costs no more than one with a few.

use std::collections::VecDeque;

use tokio::sync::watch;

const MOST_DOCUMENTS: usize = 8;

/// URIs, the latest first.
#[derive(Default)]
pub struct Attention(watch::Sender<VecDeque<String>>);

impl Attention {
    pub fn turn_to(&self, uri: &str) {
        self.0.send_if_modified(|latest| {
            let is_new = !latest.iter().any(|other| other == uri);
            latest.retain(|other| other != uri);
            latest.push_front(uri.into());
            latest.truncate(MOST_DOCUMENTS);
            is_new
        });
    }

    pub fn forget(&self, uri: &str) {
        self.0.send_modify(|latest| latest.retain(|other| other != uri));
    }

    pub async fn gained(&self, uri: &str) {
        let _ = self.0.subscribe().wait_for(|latest| latest.iter().any(|other| other == uri)).await;
    }

    pub async fn lost(&self, uri: &str) {
        let _ = self.0.subscribe().wait_for(|latest| latest.iter().all(|other| other != uri)).await;
    }
}
