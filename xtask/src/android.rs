//! Building, testing and timing the Kotlin library on this machine's JVM.

pub mod jna;
mod visibility;

use std::env;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::bindings::{self, Profile};
use crate::{aar, cross, guide, shell};

/// A path under `android/`.
pub fn path(within: &str) -> PathBuf {
    shell::root().join("android").join(within)
}

/// Lints, builds, runs the tests plainly and through ProGuard, and compiles for a phone.
pub fn test() -> Result<()> {
    guide::check(
        "docs/android.md",
        "kotlin",
        &["android/library/src/test/kotlin/nsgraph/GuideTest.kt"],
    )?;
    let library = prepare()?;
    let mut settings = vec![property("nsgraph.image", &image_example()?)];
    // Data that was asked for by name must be there: the workload's test then fails without it.
    let shared = shell::shared_dir();
    if env::var_os("NSGRAPH_SHARED").is_some() || shared.is_dir() {
        settings.push(property("nsgraph.shared", &shared));
    } else {
        eprintln!(
            "warning: there is no {}, so the workload's test is skipped",
            shared.display()
        );
    }
    let native_dir = library.parent().context("the library has no folder")?;
    shell::run(
        maven()
            .args(&settings)
            .arg(property("native.dir", native_dir))
            .arg("package"),
    )?;
    shell::run(
        quick_java()
            .args(["-jar", "tools/target/ktlint.jar", "--relative"])
            .args(["**/src/**/*.kt", "sample/*.kts"]),
    )?;
    settings.push(property("jna.library.path", native_dir));
    // Maven's run had JNA as its authors release it, which an app may bring. This one has ours.
    patch_jna()?;
    test_shrunk(&settings)?;
    check_api_level()?;
    aar::rehearse(&library)?;
    cross::static_library("aarch64-linux-android", Profile::Dev)?;
    Ok(())
}

/// Times the TV guide from Kotlin beside the JDK's DOM and beside Rust, and weighs the library.
pub fn bench(profile: Profile) -> Result<()> {
    let guide = shell::shared_dir().join("data/corpus/xmltv.xml.xz");
    ensure!(
        guide.is_file(),
        "there is no {}: set NSGRAPH_SHARED",
        guide.display()
    );
    prepare()?;
    build_library()?;
    let host = cross::host()?;
    shell::run(&mut cross::shared_library(&host, profile)?)?;
    shell::run(cross::cargo_for_shipping("build", &host, profile)?.args(["--example", "page"]))?;
    let library = cross::shipping_dir(&host, profile).join(bindings::host_library_name());
    let rust = example(&cross::shipping_dir(&host, profile), "page");
    let mut classes = test_classpath();
    classes.extend(["nsgraph.jar", "test-classes", "dependency/compile/*"].map(built));
    shell::run(
        java()
            .arg(property(
                "jna.library.path",
                library.parent().context("the library has no folder")?,
            ))
            .arg("-cp")
            .arg(env::join_paths(classes)?)
            .arg("nsgraph.BenchmarkKt")
            .args([guide, rust]),
    )?;
    let bytes = fs::metadata(&library)?.len();
    println!(
        "stripped library for this machine ({}): {bytes} bytes",
        env::consts::ARCH
    );
    Ok(())
}

/// Installs the tools, builds the native library for this machine and generates its bindings.
pub fn prepare() -> Result<PathBuf> {
    shell::require("javac", &["default-jdk-headless"])?;
    shell::require(MAVEN, &["maven"])?;
    let library = bindings::host_library()?;
    let out = built("bindings");
    bindings::generate("kotlin", &library, &out)?;
    let file = out.join(format!("nsgraph/ffi/{}.kt", bindings::LIBRARY));
    let source =
        fs::read_to_string(&file).with_context(|| format!("cannot read {}", file.display()))?;
    fs::write(&file, visibility::make_internal(&source))?;
    Ok(library)
}

/// Compiles the Kotlin library, after [`prepare`], without running its tests.
pub fn build_library() -> Result<()> {
    shell::run(maven().args(["--projects", "tools,library", "-DskipTests", "package"]))?;
    patch_jna()
}

fn patch_jna() -> Result<()> {
    jna::compile_patch()?;
    jna::apply_patch(&built("dependency/compile/jna.jar"))
}

/// The value of a property in the build's POM.
pub fn pom_property(name: &str) -> Result<String> {
    let pom = fs::read_to_string(path("pom.xml"))?;
    let value = between(&pom, &format!("<{name}>"), "<");
    Ok(value
        .with_context(|| format!("android/pom.xml has no {name}"))?
        .into())
}

/// The text from the first `start` to the next `end`.
pub fn between<'t>(text: &'t str, start: &str, end: &str) -> Option<&'t str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}

/// Something that Maven makes of the library.
pub fn built(name: &str) -> PathBuf {
    path("library/target").join(name)
}

/// Runs the library's tests again after ProGuard has shrunk and renamed them, the library and JNA.
fn test_shrunk(settings: &[OsString]) -> Result<()> {
    shell::run(quick_java().args([
        "-cp",
        "tools/target/jars/*",
        "proguard.ProGuard",
        "@tools/tests.pro",
    ]))?;
    let mapping = fs::read_to_string(path("tools/target/mapping.txt"))?;
    ensure!(
        mapping.lines().any(|line| line.starts_with("nsgraph.Store -> ") && !line.ends_with(" nsgraph.Store:")),
        "ProGuard did not rename the library, so the run would show nothing"
    );
    let mut tests = Vec::new();
    for entry in fs::read_dir(path("library/src/test/kotlin/nsgraph"))? {
        if let Some(name) = entry?.file_name().to_string_lossy().strip_suffix("Test.kt") {
            tests.push(format!("nsgraph.{name}Test"));
        }
    }
    tests.sort();
    let mut classes = vec![path("tools/target/shrunk.jar")];
    classes.extend(test_classpath());
    shell::run(
        java()
            .args(settings)
            .args(["--add-opens=java.base/java.io=ALL-UNNAMED", "-cp"])
            .arg(env::join_paths(classes)?)
            .arg("org.junit.runner.JUnitCore")
            .args(tests),
    )
}

/// The tests run on a JDK, so this is what finds a call that Android 5 lacks. It looks at the
/// classes that [`test_shrunk`] found in use, in the library and in its dependencies.
fn check_api_level() -> Result<()> {
    shell::run(
        quick_java()
            .args(["-cp", "tools/target/jars/*", "tools/ApiCheck.java"])
            .args(["tools/target/android.signature", "tools/newer-apis.txt"])
            .arg("tools/target/mapping.txt")
            .args(["nsgraph.jar", "dependency/compile"].map(built)),
    )
}

fn test_classpath() -> Vec<PathBuf> {
    ["dependency/test/*", "dependency/provided/*"]
        .map(built)
        .into()
}

fn image_example() -> Result<PathBuf> {
    shell::run(shell::cargo().args(["build", "--package", "nsgraph-ffi", "--example", "image"]))?;
    Ok(example(&shell::target_dir().join("debug"), "image"))
}

fn example(folder: &Path, name: &str) -> PathBuf {
    folder.join(format!("examples/{name}{}", env::consts::EXE_SUFFIX))
}

fn property(name: &str, value: &Path) -> OsString {
    let mut argument = OsString::from(format!("-D{name}="));
    argument.push(value);
    argument
}

const MAVEN: &str = if cfg!(windows) { "mvn.cmd" } else { "mvn" };

/// The tools end before the JVM's slower compiler would pay off.
const QUICK_START: [&str; 2] = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];

fn maven() -> Command {
    let mut command = Command::new(MAVEN);
    command
        .current_dir(path(""))
        .args(["--batch-mode", "--no-transfer-progress"]);
    if env::var_os("MAVEN_OPTS").is_none() {
        command.env("MAVEN_OPTS", QUICK_START.join(" "));
    }
    command
}

fn java() -> Command {
    let mut command = Command::new("java");
    command.current_dir(path(""));
    command
}

fn quick_java() -> Command {
    let mut command = java();
    command.args(QUICK_START);
    command
}
