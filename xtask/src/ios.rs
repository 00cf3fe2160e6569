//! The Swift package.

pub fn test() -> anyhow::Result<()> {
    anyhow::bail!("not written yet")
}

pub fn xcframework() -> anyhow::Result<()> {
    anyhow::bail!("not written yet")
}
