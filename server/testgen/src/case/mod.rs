//! The body of one test: arrange, act, assert.

mod act;
mod arguments;
mod assert;
mod assign;
mod dialect;
mod expect;
mod places;
mod sizes;
mod storage;
mod values;

use dialect::Dialect;
use reachlens_program::{IdVec, Program};
use reachlens_results::witness::shape::Shape;
use reachlens_results::witness::{ObjectId, Obstacle, Piece, Witness};

use crate::context::Context;
use crate::names::Namer;
use crate::needs::Needs;
use crate::no_test::NoTest;

/// A longer test is of no use to a reader, and slows the compiler down.
const MAX_STATEMENTS: usize = 20_000;

type Written<T> = Result<T, NoTest>;

pub fn write(context: &Context, needs: &mut Needs, witness: &Witness) -> Written<String> {
    let program = context.program;
    match &witness.obstacle {
        Some(Obstacle::UndefinedBehaviour(_)) if context.shows_bugs => {}
        Some(obstacle) => {
            return Err(NoTest::Run { obstacle: obstacle.clone(), description: obstacle.describe(program) });
        }
        None => {}
    }
    if let Some(obstacle) = &context.obstacle {
        return Err(obstacle.clone());
    }
    let mut case = Case::arranged(context, needs, witness, Dialect::Harness)?;
    case.expect_calls()?;
    let act = case.act()?;
    let paragraphs = [case.declarations, case.statements, act];
    let count: usize = paragraphs.iter().map(Vec::len).sum();
    if count > MAX_STATEMENTS {
        return Err(NoTest::TestTooLong(count));
    }
    let paragraphs = paragraphs.iter().filter(|lines| !lines.is_empty());
    let indented =
        paragraphs.map(|lines| lines.iter().map(|line| format!("    {line}\n")).collect::<String>());
    Ok(indented.collect::<Vec<_>>().join("\n"))
}

/// The inputs and the call alone. Nothing is asserted, so it does not matter whether a test could run it.
pub fn write_plain_call(context: &Context, witness: &Witness) -> Written<Vec<String>> {
    let mut needs = Needs::default();
    let mut case = Case::arranged(context, &mut needs, witness, Dialect::Plain)?;
    let (call, _) = case.call()?;
    let lines = [case.declarations, case.statements, vec![format!("{call};")]].concat();
    if !needs.callbacks.is_empty() || lines.iter().any(|line| line.to_ascii_lowercase().contains("rlt_")) {
        return Err(NoTest::NeedsHarness);
    }
    if lines.len() > MAX_STATEMENTS {
        return Err(NoTest::CallTooLong(lines.len()));
    }
    Ok(lines)
}

struct Case<'a> {
    dialect: Dialect,
    context: &'a Context<'a>,
    program: &'a Program,
    needs: &'a mut Needs,
    witness: &'a Witness,
    namer: Namer<'a>,
    objects: IdVec<ObjectId, Object<'a>>,
    declarations: Vec<String>,
    statements: Vec<String>,
}

impl<'a> Case<'a> {
    fn arranged(
        context: &'a Context<'a>,
        needs: &'a mut Needs,
        witness: &'a Witness,
        dialect: Dialect,
    ) -> Written<Self> {
        let mut case = Case {
            dialect,
            context,
            program: context.program,
            needs,
            witness,
            namer: Namer::new(&context.scope),
            objects: IdVec::new(),
            declarations: Vec::new(),
            statements: Vec::new(),
        };
        case.declare_objects()?;
        case.assign_inputs()?;
        Ok(case)
    }
}

/// An object as the test sees it.
#[derive(Clone)]
struct Object<'a> {
    shape: Shape,
    /// What is still to be assigned.
    pieces: Vec<Piece<'a>>,
    storage: Storage,
}

#[derive(Clone)]
enum Storage {
    /// It has no variable: its value stands where it is used, or no test can name it.
    None,
    Lvalue(String),
    /// An expression that points to its offset 0.
    Pointer(String),
}

impl Storage {
    /// What a path to a member starts from.
    fn base(&self) -> Option<&str> {
        match self {
            Self::None => None,
            Self::Lvalue(text) | Self::Pointer(text) => Some(text),
        }
    }

    fn start(&self) -> Option<String> {
        match self {
            Self::None => None,
            Self::Lvalue(text) => {
                Some(text.strip_prefix('*').map_or_else(|| format!("&{text}"), String::from))
            }
            Self::Pointer(text) => Some(text.clone()),
        }
    }
}
