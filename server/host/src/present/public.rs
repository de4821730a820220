//! The verdicts of the public scope with their evidence.

use std::collections::HashMap;
use std::sync::Arc;

use reachlens_program::{FunctionId, Program};
use reachlens_protocol::{self as wire, Evidence, PublicAnswer, ReasonKind, Verdict};
use reachlens_results::{Analysis, Cause};
use reachlens_scenario::{Hindrance, Interface, PublicAnalysis, PublicVerdict, Reached, Target};
use reachlens_testgen::{ScenarioText, scenario_text};

use super::Presenter;
use super::answer::{LONGEST_PATH, reason};

const MORE_TIME: &str = "a longer public timeout may decide it";

/// The scenarios of one analysis that are printed so far, by the address of their run. Many outcomes share each.
#[derive(Default)]
pub struct ScenarioTexts(HashMap<usize, wire::Scenario>);

pub fn root_names(program: &Program, interface: &Interface) -> Vec<String> {
    interface.roots.iter().map(|root| program.functions[root.function].name.clone()).collect()
}

/// The program is the one in which scenarios run. `alone` is the function scope's analysis of the target's function.
impl<P> Presenter<'_, P> {
    /// A target that `public` lacks is pending.
    pub fn public_answer(
        &self,
        target: Target,
        public: &PublicAnalysis,
        alone: &Analysis,
    ) -> PublicAnswer<P> {
        let answer = self.listed_public_answer(target, public, alone, &mut ScenarioTexts::default());
        PublicAnswer { roots: root_names(self.program, &public.interface), ..answer }
    }

    /// For a list that names the roots once.
    pub fn listed_public_answer(
        &self,
        target: Target,
        public: &PublicAnalysis,
        alone: &Analysis,
        texts: &mut ScenarioTexts,
    ) -> PublicAnswer<P> {
        let with = |verdict, evidence| PublicAnswer {
            verdict,
            alone: false,
            roots: Vec::new(),
            scenario: None,
            evidence,
        };
        let pending =
            || with(Verdict::Unknown, reason(ReasonKind::Pending, "still being analysed".into(), None));
        match public.verdicts.get(&target) {
            Some(PublicVerdict::Reachable(reached)) => PublicAnswer {
                scenario: Some(self.scenario(&public.interface, reached, texts)),
                ..with(Verdict::Reachable, Evidence { path: self.path_to(reached), ..Evidence::default() })
            },
            Some(PublicVerdict::Unreachable(proof)) => with(Verdict::Unreachable, self.proved(proof)),
            Some(PublicVerdict::UnreachableAlone) => {
                let (verdict, proof) = match alone.verdicts.get(&target.1) {
                    Some(reachlens_results::Verdict::Unreachable(proof)) => (Verdict::Unreachable, proof),
                    Some(reachlens_results::Verdict::OnlyViaUb { proof, .. }) => (Verdict::OnlyViaUb, proof),
                    _ => return pending(),
                };
                PublicAnswer { alone: true, ..with(verdict, self.proved(proof)) }
            }
            Some(PublicVerdict::Unknown(hindrance)) => {
                with(Verdict::Unknown, self.hindrance(target.0, &public.interface, hindrance))
            }
            None => pending(),
        }
    }

    fn scenario(
        &self,
        interface: &Interface,
        reached: &Reached,
        texts: &mut ScenarioTexts,
    ) -> wire::Scenario {
        let print = || {
            let ScenarioText { code, summary, shell, conditions } =
                scenario_text(self.program, interface, &reached.run);
            wire::Scenario { code, summary, shell, conditions, id: None }
        };
        texts.0.entry(Arc::as_ptr(&reached.run).addr()).or_insert_with(print).clone()
    }

    fn path_to(&self, Reached { run, moment }: &Reached) -> Option<Vec<wire::Step>> {
        let end = run.environment.path.len().min(moment.blocks as usize);
        let blocks = &run.environment.path[end.saturating_sub(LONGEST_PATH)..end];
        self.with_paths.then(|| blocks.iter().map(|&(function, block)| self.step(function, block)).collect())
    }

    /// The cause, then a semicolon and the remedy.
    fn hindrance(&self, function: FunctionId, interface: &Interface, hindrance: &Hindrance) -> Evidence<P> {
        let name = &self.program.functions[function].name;
        let (kind, message, location) = match hindrance {
            Hindrance::NotTaken => (
                ReasonKind::NotTaken,
                format!(
                    "scenarios get to the branch, but none that was tried takes this outcome; {MORE_TIME}"
                ),
                None,
            ),
            Hindrance::NotReached => (
                ReasonKind::NotReached,
                format!(
                    "scenarios call `{name}`, but none that was tried gets to the branch; \
                     look at the unknown outcomes on the way there"
                ),
                None,
            ),
            Hindrance::NotCalled if interface.roots.is_empty() => (
                ReasonKind::NotCalled,
                "the file has no roots; choose some with `--api` or `--entry`".into(),
                None,
            ),
            Hindrance::NotCalled => (
                ReasonKind::NotCalled,
                format!(
                    "no scenario that was tried calls `{name}`; \
                     ask about the branches that guard its calls, or add the root that leads to it with `--api`"
                ),
                None,
            ),
            Hindrance::NoArgument { root, parameter } => {
                let root = &self.program.functions[*root];
                let named = root.parameter_names.get(*parameter as usize).filter(|name| !name.is_empty());
                let argument =
                    named.map_or_else(|| format!("argument {}", parameter + 1), |name| format!("`{name}`"));
                let message = format!(
                    "only `{}` leads here, and no scenario can make its {argument}; add the function that makes it \
                     with `--api`, or correct its role, which `reachlens api` shows",
                    root.name
                );
                (ReasonKind::NoArgument, message, root.location)
            }
            Hindrance::GoesOnToFault(fault) => {
                let message = format!(
                    "each scenario that takes it goes on to {}; that is a bug, or the calls break a rule \
                     that a `requires` comment should state",
                    fault.kind.describe()
                );
                (ReasonKind::UndefinedBehaviour, message, fault.location)
            }
            Hindrance::Other(unknown) if matches!(unknown.cause, Cause::Time | Cause::Cancelled) => {
                (ReasonKind::Time, format!("the time ran out; {MORE_TIME}"), None)
            }
            Hindrance::Other(unknown) => return self.open(unknown, &Analysis::default()),
        };
        reason(kind, message, self.locate(location))
    }
}
