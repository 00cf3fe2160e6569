//! The Android archive.

pub fn package() -> anyhow::Result<()> {
    anyhow::bail!("not written yet")
}
