# Packages both platforms with the real NDK and the real Xcode, which .ci/run does without.
name: Package

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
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
      - run: cargo xtask test-ios
      - run: cargo xtask xcframework
      - name: Build the package against the XCFramework
        working-directory: ios
        run: |
          xcodebuild build -scheme NSGraph -destination 'generic/platform=iOS'
          xcodebuild build -scheme NSGraph -destination 'generic/platform=iOS Simulator'
      - uses: actions/upload-artifact@v4
        with:
          name: nsgraph-ios
          path: ios/Generated
          if-no-files-found: error
