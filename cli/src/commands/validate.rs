//! `nsgraph validate`.

use nsgraph::{BuildOptions, Fault, OpenOptions, Result, ValidationReport, Validator};
use serde_json::{Value, json};

use crate::args::Validate;
use crate::failure::{Failure, Outcome};
use crate::input::Input;
use crate::output::Output;

pub fn run(args: &Validate, out: &mut Output) -> Outcome {
    let flags = &args.source.flags;
    if flags.build.recovers() {
        return Err(Failure::usage(
            "validate repairs nothing, so it takes no --recover",
        ));
    }
    let input = Input::open_or_fetch(&args.source.src, &flags.remote)?;
    let name = input.name.clone();
    let fail = |error| Failure::in_document(&name, &error);
    let report = check(input, &flags.build.options(true), flags.build.quiet).map_err(fail)?;
    // `main` reports a failed write. A reader that has left, such as `head`, must not hide the verdict.
    let _ = print(&name, &report, args.json, out).and_then(|()| out.flush());
    let (all, listed) = (report.fault_count, report.faults.len() as u64);
    let count = match all {
        0 => return Ok(()),
        1 => "1 fault".into(),
        _ if all == listed => format!("{all} faults"),
        _ => format!("{all} faults, of which the first {listed} are listed"),
    };
    Err(Failure::about(&name, format_args!("not valid: {count}")).into_verdict())
}

fn check(input: Input, options: &BuildOptions, quiet: bool) -> Result<ValidationReport> {
    if input.is_image() {
        return input.image(&OpenOptions::new())?.validate(options);
    }
    let mut validator = Validator::new(options)?;
    input.pour(quiet, |chunk| validator.feed(chunk))?;
    validator.finish()
}

fn print(name: &str, report: &ValidationReport, json: bool, out: &mut Output) -> Result<()> {
    if json {
        out.json(&json!({
            "valid": report.is_valid(),
            "fault_count": report.fault_count,
            "faults": report.faults.iter().map(fault_json).collect::<Value>(),
        }))
    } else if report.is_valid() {
        out.line(format_args!("{name}: valid"))
    } else {
        (report.faults.iter()).try_for_each(|fault| out.line(format_args!("{name}: {fault}")))
    }
}

fn fault_json(fault: &Fault) -> Value {
    json!({
        "line": fault.position.map(|position| position.line),
        "column": fault.position.map(|position| position.column),
        "in_dtd": fault.is_in_dtd,
        "path": fault.path,
        "found": fault.found,
        "expected": fault.expected,
    })
}
