// swift-tools-version: 6.0

import PackageDescription

// Apps link the XCFramework. `cargo xtask test-ios` sets NSGRAPH_HOST_LIBRARY to link a library
// built for the machine that runs the tests.
let nativeLibrary: Target =
  Context.environment["NSGRAPH_HOST_LIBRARY"] == nil
  ? .binaryTarget(name: "NSGraphFFI", path: "Generated/NSGraphFFI.xcframework")
  : .systemLibrary(name: "NSGraphFFI", path: "Generated/NSGraphFFI")

let package = Package(
  name: "NSGraph",
  platforms: [.iOS(.v15), .macOS(.v12)],
  products: [.library(name: "NSGraph", targets: ["NSGraph"])],
  targets: [
    nativeLibrary,
    .target(
      name: "NSGraphBindings", dependencies: ["NSGraphFFI"], path: "Generated/NSGraphBindings"),
    .target(
      name: "NSGraph", dependencies: ["NSGraphBindings"],
      resources: [.copy("PrivacyInfo.xcprivacy")]),
    .target(name: "FeedReader", dependencies: ["NSGraph"], path: "Sample"),
    .testTarget(name: "NSGraphTests", dependencies: ["NSGraph", "FeedReader"]),
  ]
)
