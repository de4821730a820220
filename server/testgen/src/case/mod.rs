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

pub use act::expected_ending;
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

pub type Written<T> = Result<T, NoTest>;

pub fn write(context: &Context, needs: &mut Needs, witness: &Witness) -> Written<String> {
    check_repeatable(context, witness)?;
    let mut case = Case::arranged(context, needs, witness, Dialect::Harness)?;
    case.expect_calls()?;
    let act = case.act()?;
    body(&[case.declarations, case.statements, act])
}

pub fn check_repeatable(context: &Context, witness: &Witness) -> Written<()> {
    match &witness.obstacle {
        Some(Obstacle::UndefinedBehaviour(_)) if context.shows_bugs => {}
        Some(obstacle) => {
            let description = obstacle.describe(context.program);
            return Err(NoTest::Run { obstacle: obstacle.clone(), description });
        }
        None => {}
    }
    context.obstacle.clone().map_or(Ok(()), Err)
}

/// Indents the statements, with a blank line between the paragraphs.
pub fn body(paragraphs: &[Vec<String>]) -> Written<String> {
    let count: usize = paragraphs.iter().map(Vec::len).sum();
    if count > MAX_STATEMENTS {
        return Err(NoTest::TestTooLong(count));
    }
    let indented = |statements: &Vec<String>| -> String {
        statements
            .iter()
            .flat_map(|statement| statement.lines())
            .map(|line| format!("    {line}\n"))
            .collect()
    };
    Ok(paragraphs.iter().filter(|lines| !lines.is_empty()).map(indented).collect::<Vec<_>>().join("\n"))
}

/// What stubs, allocators and registers do during a test whose calls are written elsewhere.
pub struct Environment<'a> {
    pub declarations: Vec<String>,
    pub statements: Vec<String>,
    /// It knows the names that the declarations use.
    pub namer: Namer<'a>,
}

/// For a witness without arguments.
pub fn write_environment<'a>(
    context: &'a Context<'a>,
    needs: &mut Needs,
    witness: &Witness,
) -> Written<Environment<'a>> {
    let mut case = Case::arranged(context, needs, witness, Dialect::Harness)?;
    case.expect_calls()?;
    let Case { declarations, statements, namer, .. } = case;
    Ok(Environment { declarations, statements, namer: namer.moved_to(&context.scope) })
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
