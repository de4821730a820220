//! Gives `reachlens:` comments their meaning: models, preconditions and postconditions are compiled after the user's file.

mod ensures;
mod placement;
mod roles;
pub mod supposition;

use std::path::{Path, PathBuf};

use ensures::Promise;
use placement::error;
use reachlens_program::{FunctionId, Origin, Passing, Precondition, Program, Suppression};
use reachlens_toolchain::clang::{Clang, Input};
use reachlens_toolchain::text::code_tokens;
use reachlens_toolchain::{CompileError, ModelError, clang};

use crate::ast::{Ast, Cursor};
use crate::comments::{self, Annotation};
use crate::unit;

/// The annotations that change what is compiled.
const COMPILED: &[&str] = &["requires", "ensures", "model"];

/// A precondition or postcondition whose check function has been appended to the unit.
struct Requirement<'a> {
    annotation: &'a Annotation,
    function: String,
    check: String,
    /// The line of the root file that holds the check.
    line: u32,
    /// `None` for a precondition.
    promise: Option<Promise>,
}

pub fn translate(
    clang: &Clang,
    mut input: Input,
    given_models: &[PathBuf],
    supposition: Option<&supposition::Supposition>,
) -> Result<Program, CompileError> {
    let main = input.files[0].0.clone();
    let mut annotations = comments::parse(input.files[0].1);
    // The others can wait for the syntax tree that comes with the program.
    let needs_tree =
        supposition.is_some() || annotations.iter().any(|it| COMPILED.contains(&it.keyword.as_str()));
    let tree = if needs_tree { Some(Ast::parse(clang, &input, &[])?) } else { None };
    if let Some(tree) = &tree {
        drop_skipped(&mut annotations, tree);
    }

    let models = model_files(&main, given_models, &annotations)?;
    models.iter().for_each(|model| input.root.extend(reachlens_program::include_line(model).bytes()));
    let mut requirements = Vec::new();
    if let Some(tree) = tree {
        for annotation in
            annotations.iter().filter(|it| ["requires", "ensures"].contains(&it.keyword.as_str()))
        {
            // In a file that does not compile, the function may be missing for that reason.
            let function = annotated_function(annotation, &tree)
                .map_err(|error| clang.bitcode(&input, &[]).err().unwrap_or(error))?;
            let check = format!("__reachlens_{}_{}", annotation.keyword, requirements.len());
            let line = input.root.iter().filter(|&&byte| byte == b'\n').count() as u32 + 1;
            let is_beside = |it: &&Requirement| it.promise.is_some() && it.annotation.span == annotation.span;
            let earlier = requirements.iter().filter(is_beside).count();
            let promise = (annotation.keyword == "ensures")
                .then(|| Promise::new(annotation, earlier, function, &tree))
                .transpose()?;
            let text = match &promise {
                Some(promise) => promise.as_c(&check, function),
                None => check_function(&check, function, &annotation.argument),
            };
            input.root.extend(text.bytes());
            requirements.push(Requirement { annotation, function: function.name(), check, line, promise });
        }
        input.root.extend(supposition.iter().flat_map(|supposition| supposition.as_c(&tree).into_bytes()));
    }

    let (mut program, mut tree) = unit::translate(clang, &input, &models)
        .map_err(|error| blame(error, &requirements, &main, &input))?;
    requirements.iter().try_for_each(|requirement| attach(requirement, &mut program))?;
    drop_skipped(&mut annotations, &tree);
    annotations.iter().try_for_each(check_keyword)?;
    roles::attach(&annotations, &mut tree, &mut program)?;
    for annotation in annotations.iter().filter(|annotation| annotation.keyword == "ignore") {
        let next = annotation.next_code.filter(|_| !annotation.trails_code);
        let line = next.map_or(annotation.span.start.line, |offset| tree.text.position(offset).line);
        program.suppressions.push(Suppression {
            comment: annotation.span,
            line,
            reason: annotation.argument.clone(),
        });
    }
    program.models = models;
    Ok(program)
}

fn check_keyword(annotation: &Annotation) -> Result<(), CompileError> {
    let (keyword, known) = (annotation.keyword.as_str(), [COMPILED, &["ignore"], roles::KEYWORDS].concat());
    if known.contains(&keyword) {
        return Ok(());
    }
    let nearest = known.iter().min_by_key(|known| strsim::levenshtein(known, keyword));
    let advice = match nearest.filter(|nearest| strsim::levenshtein(nearest, keyword) <= 2) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => format!("use one of `{}`", known.join("`, `")),
    };
    Err(error(annotation, format!("`{keyword}` is no annotation; {advice}")))
}

fn drop_skipped(annotations: &mut Vec<Annotation>, tree: &Ast) {
    if !annotations.is_empty() {
        let skipped = tree.skipped();
        annotations.retain(|annotation| !skipped.iter().any(|range| range.contains(&annotation.offset)));
    }
}

fn model_files(
    main: &Path,
    given: &[PathBuf],
    annotations: &[Annotation],
) -> Result<Vec<PathBuf>, CompileError> {
    let find = |path: &Path| match path.canonicalize() {
        Ok(found) if found.is_file() => Ok(found),
        Ok(_) => Err(ModelError::NotAFile { path: path.display().to_string() }),
        Err(cause) => {
            Err(ModelError::Unreadable { path: path.display().to_string(), cause: cause.to_string() })
        }
    };
    let given = given.iter().map(|path| find(path).map_err(CompileError::Model));
    let named =
        annotations.iter().filter(|it| it.keyword == "model").map(|it| match it.argument.trim_matches('"') {
            "" => Err(error(it, "`model` needs the name of a C file")),
            name => find(&main.with_file_name("").join(name)).map_err(|cause| error(it, cause.to_string())),
        });
    // A model that is open in the editor is not its own model.
    let own = main.canonicalize().ok();
    let mut models = Vec::new();
    for model in given.chain(named) {
        let model = model?;
        if !models.contains(&model) && Some(&model) != own.as_ref() {
            models.push(model);
        }
    }
    Ok(models)
}

fn annotated_function(annotation: &Annotation, tree: &Ast) -> Result<Cursor, CompileError> {
    if !is_one_expression(&annotation.argument) {
        return Err(error(annotation, format!("`{}` needs one C expression", annotation.keyword)));
    }
    placement::function_below(annotation, tree)
}

/// Whether the text is not empty and cannot close the parentheses that it is put in.
fn is_one_expression(text: &str) -> bool {
    let mut depth = 0;
    let stays_inside = code_tokens(text.as_bytes(), 0).all(|token| {
        depth += i32::from(b"({[".contains(&text.as_bytes()[token.start]));
        depth -= i32::from(b")}]".contains(&text.as_bytes()[token.start]));
        depth >= 0
    });
    stays_inside && depth == 0 && !without_comments(text).is_empty()
}

/// Whether the expression has `=`, an operator such as `+=`, `++` or `--`.
fn assigns(text: &[u8]) -> bool {
    code_tokens(text, 0).any(|token| match (&text[..token.start], &text[token.start..]) {
        (_, [b'+', b'+', ..] | [b'-', b'-', ..]) | ([.., b'<', b'<'] | [.., b'>', b'>'], [b'=', ..]) => true,
        (_, [b'=', b'=', ..]) | ([.., b'=' | b'!' | b'<' | b'>'], _) => false,
        (_, rest) => rest[0] == b'=',
    })
}

fn without_comments(expression: &str) -> String {
    let text = reachlens_toolchain::text::Text::new(expression.into());
    text.one_line(text.span(0..expression.len()))
}

/// A C function, all on one line, that has the parameters of `function` and returns whether the expression holds.
fn check_function(name: &str, function: Cursor, expression: &str) -> String {
    format!(
        "static int {name}{} {{ return !!({}); }}\n",
        parameter_list(function),
        without_comments(expression)
    )
}

/// What follows the name in a definition with the parameters of `function`.
fn parameter_list(function: Cursor) -> String {
    let parameters = function.parameters();
    let declarations: Vec<_> =
        parameters.iter().map(|parameter| parameter.printed().replace('\n', " ")).collect();
    // The parameters of an old-style definition arrive promoted.
    let promoted =
        parameters.iter().zip(function.ty().parameters()).any(|(it, passed)| it.ty().size() != passed.size());
    if promoted {
        let names: Vec<_> = parameters.iter().map(|parameter| parameter.name()).collect();
        format!("({}) {};", names.join(", "), declarations.join("; "))
    } else if declarations.is_empty() {
        "(void)".to_owned()
    } else {
        format!("({})", declarations.join(", "))
    }
}

/// Moves errors in the root file to where the user can see them.
fn blame(failure: CompileError, requirements: &[Requirement], main: &Path, input: &Input) -> CompileError {
    let CompileError::Rejected { mut diagnostics } = failure else { return failure };
    let in_root = |file: &Path| file == Path::new(clang::ROOT);
    // An unclosed brace in the user's file is noticed only at the end of the root file.
    let open_braces = |text: &[u8]| {
        let depth = |token: std::ops::Range<usize>| {
            i64::from(text[token.start] == b'{') - i64::from(text[token.start] == b'}')
        };
        code_tokens(text, 0).map(depth).sum::<i64>()
    };
    let first = &diagnostics[0];
    if let Some(requirement) = requirements.iter().find(|it| in_root(&first.file) && it.line == first.line)
        && open_braces(input.files[0].1) <= 0
    {
        let message = match requirement.promise {
            Some(_) => format!("the postcondition does not compile: {}", ensures::reworded(&first.message)),
            None => format!("the precondition does not compile: {}", first.message),
        };
        return error(requirement.annotation, message);
    }
    if diagnostics.iter().any(|diagnostic| !in_root(&diagnostic.file)) {
        diagnostics.retain(|diagnostic| !in_root(&diagnostic.file));
    }
    let text = reachlens_toolchain::text::Text::new(input.files[0].1.to_vec());
    let end = text.position(text.bytes.trim_ascii_end().len());
    for diagnostic in diagnostics.iter_mut().filter(|diagnostic| in_root(&diagnostic.file)) {
        (diagnostic.file, diagnostic.line, diagnostic.column) = (main.to_owned(), end.line, end.column);
    }
    CompileError::Rejected { diagnostics }
}

fn takes_same(program: &Program, function: FunctionId, check: FunctionId) -> bool {
    let scalars = |id| {
        let parameters: &[reachlens_program::Parameter] = &program.functions[id].parameters;
        let own = parameters.iter().filter(|it| !matches!(it.passing, Passing::ReturnSlot { .. }));
        own.map(|parameter| parameter.scalar).collect::<Vec<_>>()
    };
    scalars(function) == scalars(check)
}

fn attach(requirement: &Requirement, program: &mut Program) -> Result<(), CompileError> {
    let Requirement { annotation, function, check, promise, .. } = requirement;
    if let Some(promise) = promise {
        return promise.attach(annotation, (function, check), program);
    }
    let pair = program.function_named(function).zip(program.function_named(check));
    let Some((function, check)) = pair.filter(|&(function, check)| takes_same(program, function, check))
    else {
        return Err(error(annotation, format!("a precondition cannot take the parameters of `{function}`")));
    };
    program.functions[check].origin = Origin::Generated;
    let precondition =
        Precondition { comment: annotation.span, text: without_comments(&annotation.argument), check };
    program.functions[function].preconditions.push(precondition);
    Ok(())
}
