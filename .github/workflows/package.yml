# Runs the tests, and packages both platforms with the real NDK and the real Xcode, which .ci/run
# does without.
name: Test and package

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  # The suites that need outside data are left to .ci/run.
  rust:
    strategy:
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable && rustup default stable
      - run: cargo test --locked --workspace
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends nginx-light apache2
      - name: Test against real servers
        run: |
          cargo test --locked --workspace -- --ignored nginx:: servers:: --skip xmark
      - run: cargo fmt --all --check
      - run: cargo clippy --locked --workspace --all-targets -- -D warnings

  firmware:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable && rustup default stable
      - run: rustup target add thumbv7em-none-eabihf thumbv6m-none-eabi
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends qemu-system-arm
      - run: cargo xtask test-firmware

  android:
    # The image has rustup, Maven, the Android SDK and an NDK, named by ANDROID_NDK_HOME.
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: 17
          cache: maven
      - uses: gradle/actions/setup-gradle@v4
        with:
          gradle-version: "8.14.3"
      - run: rustup update stable && rustup default stable
      - run: rustup component add rust-src
      - run: cargo xtask test-android
      - run: cargo xtask aar
      - name: Build the sample app against the archive, through R8
        run: gradle --project-dir android/sample assembleRelease
      - uses: actions/upload-artifact@v4
        with:
          name: nsgraph-android
          path: target/android/repository
          if-no-files-found: error

  ios:
    runs-on: macos-15
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: rustup update stable && rustup default stable
      - run: rustup target add aarch64-apple-ios aarch64-apple-ios-sim x86_64-apple-ios
      - run: rustup target add aarch64-apple-darwin x86_64-apple-darwin
      - run: cargo xtask test-ios
      - run: cargo xtask xcframework
      - name: Build the package against the XCFramework
        working-directory: ios
        run: |
          xcodebuild build -scheme NSGraph -destination 'generic/platform=iOS'
          xcodebuild build -scheme NSGraph -destination 'generic/platform=iOS Simulator'
          xcodebuild build -scheme NSGraph -destination 'generic/platform=macOS'
      - uses: actions/upload-artifact@v4
        with:
          name: nsgraph-ios
          path: ios/Generated
          if-no-files-found: error
