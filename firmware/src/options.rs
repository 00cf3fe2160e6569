//! The build options, which `build.rs` shares so that the desktop makes the same bytes.

use nsgraph::BuildOptions;

/// Options that keep both the builder and the reader small.
pub fn for_device() -> BuildOptions {
    BuildOptions::new()
        .block_size(1024)
        .row_group_size(8 << 10)
        .auto_index(false)
}
