//! `nsgraph build`.

use std::io::{self, IsTerminal};

use indicatif::HumanBytes;

use crate::args::Build;
use crate::destination::Destination;
use crate::failure::{Failure, Outcome};
use crate::input::Input;
use crate::output::{Output, note};

pub fn run(args: &Build, out: &mut Output) -> Outcome {
    let input = Input::open(&args.input)?;
    let destination = Destination::new(&args.output)?;
    destination.spare_xml(&args.input)?;
    let name = input.name.clone();
    let report = destination.write(out, |sink| {
        let built = input.build(sink, &args.flags, args.strict);
        Ok(built.map_err(|error| Failure::in_document(name, &error))?.1)
    })?;
    if !args.flags.quiet && io::stderr().is_terminal() {
        note(format_args!(
            "{}: {}, {:.1}% of {} of XML, {} elements",
            args.output.display(),
            HumanBytes(report.image_bytes),
            100.0 * report.image_bytes as f64 / report.source_bytes as f64,
            HumanBytes(report.source_bytes),
            report.elements,
        ));
    }
    Ok(())
}
