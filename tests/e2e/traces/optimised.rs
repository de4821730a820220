//! IR in which poison arises with no undefined behaviour, as it does after an optimiser has moved code.

use serde_json::json;

use super::trace;
use crate::support::Project;

/// The first word of the error for the path to `yes`, which is empty if there are inputs.
fn answer(parameters: &str, instructions: &str, attributes: &str) -> String {
    let ir = format!(
        "declare void @take(ptr)\ndeclare i32 @llvm.abs.i32(i32, i1)\ndeclare void @llvm.assume(i1)\n\
         define i32 @f({parameters}) {attributes} {{\nentry:\n{instructions}\n\
         br i1 %c, label %yes, label %no\nyes:\nret i32 1\nno:\nret i32 0\n}}\n"
    );
    let project = Project::new(&[("a.ll", &ir)]);
    let run = trace(&project, "f", vec![json!({"path": [0, 1]})], "-i a.ll --repeatable --timeout 0.5");
    assert_eq!(run.code, 0, "{}", run.transcript());
    run.json()[0]["error"].as_str().unwrap().split(':').next().unwrap().to_owned()
}

#[test]
fn poison_that_is_not_used_rules_no_path_out() {
    for (parameters, instructions) in [
        ("i32 %x", "%y = add nsw i32 %x, 1\n%c = icmp eq i32 %x, 2147483647"),
        ("i32 %x", "%y = call i32 @llvm.abs.i32(i32 %x, i1 true)\n%c = icmp eq i32 %x, -2147483648"),
        ("double %x", "%y = fptosi double %x to i32\n%c = fcmp ogt double %x, 1.0e10"),
        ("ptr nonnull %p", "%c = icmp eq ptr %p, null"),
        ("ptr %p", "call void @take(ptr nonnull %p)\n%c = icmp eq ptr %p, null"),
    ] {
        assert_ne!(answer(parameters, instructions, ""), "infeasible", "{instructions}");
        assert_eq!(answer(parameters, instructions, "noinline optnone"), "infeasible", "{instructions}");
    }
}

#[test]
fn frozen_poison_and_fast_math_may_be_any_value() {
    for (parameters, instructions) in [
        ("i32 %x", "%y = shl i32 2, %x\n%z = freeze i32 %y\n%c = icmp eq i32 %z, 1"),
        ("i32 %x", "%y = add nuw i32 %x, 1\n%z = freeze i32 %y\n%w = sub i32 %z, %x\n%c = icmp eq i32 %w, 7"),
        (
            "i32 %x",
            "%y = fadd fast double 1.0, 1.0e30\n%z = fsub fast double %y, 1.0e30\n%c = fcmp oeq double %z, 1.0",
        ),
    ] {
        assert_eq!(answer(parameters, instructions, ""), "unknown", "{instructions}");
    }
}

#[test]
fn other_paths_of_optimised_ir_are_still_decided() {
    let bundle =
        "call void @llvm.assume(i1 true) [\"dereferenceable\"(ptr %p, i64 24)]\n%c = icmp ne ptr %p, null";
    for (parameters, instructions, expected) in [
        ("i32 %x", "%y = add nsw i32 %x, 1\n%c = icmp slt i32 %y, %x", "infeasible"),
        ("i32 %x", "%y = add nsw i32 %x, 1\n%z = and i32 %x, 1\n%c = icmp eq i32 %z, 2", "infeasible"),
        ("ptr noundef nonnull %p", "%c = icmp eq ptr %p, null", "infeasible"),
        ("i32 %x", "%y = mul nsw i32 %x, 3\n%z = freeze i32 %y\n%c = icmp eq i32 %z, 3702", ""),
        ("ptr %p", bundle, ""),
    ] {
        assert_eq!(answer(parameters, instructions, ""), expected, "{instructions}");
    }
}
