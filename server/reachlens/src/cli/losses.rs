//! Tells the user of work that was lost.

use reachlens_host::present::wording::printable;
use reachlens_host::public::ScopeError;
use reachlens_host::subject::place;
use reachlens_host::worker::{Failure, Incident, Pool, Work};
use reachlens_protocol::report::Note;

use super::{Status, complain, render};

/// What the work on one file has lost so far.
#[derive(Default)]
pub struct Losses {
    /// They make the command fail.
    pub errors: Vec<Note>,
    pub warnings: Vec<Note>,
}

impl Losses {
    /// `pool` is the handle that the file was compiled with, and `name` is the file's.
    pub fn of(pool: &Pool, name: &str) -> Self {
        let note = |incident: &Incident| {
            let location = match incident.work {
                Work::Analysing { position, .. } => position.map(|at| place(name.into(), at)),
                Work::Compiling(_) | Work::Public => None,
            };
            let file = if incident.work == Work::Public { format!("{name}: ") } else { String::new() };
            Note { message: format!("{file}{incident}"), location }
        };
        let incidents = pool.incidents();
        Self {
            errors: incidents.iter().filter(|it| !it.is_timeout).map(note).collect(),
            warnings: incidents.iter().filter(|it| it.is_timeout).map(note).collect(),
        }
    }

    /// For the reason why the file named `name` has no public scope, if there is one.
    pub fn add_obstacle(&mut self, name: &str, obstacle: Option<ScopeError>) {
        let Some(obstacle) = obstacle else { return };
        let note = Note {
            message: format!("{name}: the public scope was not analysed: {obstacle}"),
            location: None,
        };
        match obstacle {
            ScopeError::Worker(Failure::Overdue) => self.warnings.push(note),
            _ => self.errors.push(note),
        }
    }

    /// Prints them on standard error.
    pub fn tell(&self) -> Status {
        let line = |note: &Note| {
            let place = note.location.as_ref().map(|at| format!("{}:{}: ", at.path, at.line));
            printable(&(place.unwrap_or_default() + &note.message))
        };
        self.warnings.iter().for_each(|note| complain(&render::warning(&line(note))));
        self.errors.iter().for_each(|note| complain(&render::error(&line(note))));
        if self.errors.is_empty() { Status::Clean } else { Status::Error }
    }
}
