//! The Cortex-M example.

pub fn test() -> anyhow::Result<()> {
    anyhow::bail!("not written yet")
}
