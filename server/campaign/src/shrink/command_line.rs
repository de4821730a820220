//! Spells a minimal command line as a person would.

use reachlens_scenario::{Action, Scenario};

use super::{Judge, Shrinker};
use crate::edit::Holder;

const MOST_SPELLINGS: usize = 12;

impl<J: Judge> Shrinker<'_, J> {
    pub(super) fn spell_command_line(&mut self) {
        for file in 0..self.scenario.world.files.len() {
            let name = if file == 0 { "in.txt".to_owned() } else { format!("in{}.txt", file + 1) };
            self.propose(|scenario| rename_file(scenario, file, name.as_bytes()));
        }
        for holder in
            Holder::all_outside(&self.scenario).into_iter().filter(|it| matches!(it, Holder::Argument(_)))
        {
            let Some(word) = holder.bytes(&mut self.scenario).map(|(word, _)| word.clone()) else { continue };
            for spelling in self.spellings(&word).into_iter().take(MOST_SPELLINGS) {
                if self.propose(|scenario| {
                    holder.bytes(scenario).into_iter().for_each(|(word, _)| *word = spelling.clone())
                }) {
                    break;
                }
            }
        }
    }

    /// A word in the place of an empty one, and a long option's whole name in the place of its start.
    fn spellings(&self, word: &[u8]) -> Vec<Vec<u8>> {
        let Some(option) = word.strip_prefix(b"--").filter(|option| !option.is_empty()) else {
            return if word.is_empty() { vec![b"a".to_vec(), b"0".to_vec()] } else { Vec::new() };
        };
        let (start, value) =
            option.split_at(option.iter().position(|&byte| byte == b'=').unwrap_or(option.len()));
        let is_name = |token: &&Vec<u8>| {
            token.starts_with(start) && token.iter().all(|it| it.is_ascii_lowercase() || *it == b'-')
        };
        let values = if value == b"=" { vec![&b"=1"[..], value] } else { vec![value] };
        let names = self.catalog.dictionary.tokens.iter().filter(is_name).filter(|name| name.len() > 1);
        names
            .flat_map(|name| {
                values.iter().map(|value| [b"--", &name[..], value].concat()).collect::<Vec<_>>()
            })
            .collect()
    }
}

/// Also where the command line or a variable ends with the file's name. It does nothing if none does.
fn rename_file(scenario: &mut Scenario, file: usize, new: &[u8]) {
    let Scenario { steps, world } = scenario;
    let Some(old) = world.files.get(file).map(|file| file.name.clone()) else { return };
    let Some(Action::Launch { arguments }) = steps.first_mut().map(|step| &mut step.action) else { return };
    if world.files.iter().any(|other| other.name == new) {
        return;
    }
    let is_whole_word = arguments.contains(&old);
    let words = arguments.iter_mut().chain(world.variables.iter_mut().map(|variable| &mut variable.bytes));
    for word in words.filter(|word| if is_whole_word { **word == old } else { word.ends_with(&old) }) {
        word.splice(word.len() - old.len().., new.iter().copied());
        world.files[file].name = new.to_vec();
    }
}
