//! `image IN.xml OUT.nsg`: builds the prebuilt images of the Kotlin tests.

use std::{env, error::Error, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, xml, image] = &env::args_os().collect::<Vec<_>>()[..] else {
        return Err("usage: image IN.xml OUT.nsg".into());
    };
    Ok(fs::write(image, nsgraph::build(&fs::read(xml)?)?)?)
}
