//! The Kotlin library.

pub fn test() -> anyhow::Result<()> {
    anyhow::bail!("not written yet")
}

pub fn bench() -> anyhow::Result<()> {
    anyhow::bail!("not written yet")
}
