import Foundation
import XCTest

@testable import NSGraph

/// A stand-in plays the part of `ProcessInfo.performExpiringActivity`, which only iOS has.
final class SuspensionTests: FolderTestCase {
  private final class System: Sendable {
    let hasTime = Locked(true)
    let asked = Log<Bool>()
    let ended = Log<Bool>()

    var request: SuspensionGuard.Request {
      { [self] block in
        asked.add(true)
        let expired = !hasTime.with { $0 }
        Thread.detachNewThread { [self] in
          block(expired)
          ended.add(true)
        }
      }
    }
  }

  private let system = System()

  private func openShared() async throws -> Store {
    try XCTSkipIf(folder.path.hasPrefix(NSHomeDirectory()), "the folder would not count as shared")
    return try await Store.open(
      folder: folder, options: StoreOptions(), askingForTime: system.request)
  }

  func testWritesAskForTimeAndGiveItBackAndReadsNeedNone() async throws {
    let store = try await openShared()
    try await store.put("k", data: Fixture.version("a"))
    try await store.pin("k")
    expect(system.asked.items.count, 2)
    try await eventually { system.ended.items.count == 2 }

    expect(try await store.text("k"), "a")
    expect(try await store.list().entries.count, 1)
    try await store.trimMemory()
    try await store.close()
    expect(system.asked.items.count, 2)
  }

  func testWithoutTimeNothingIsWritten() async throws {
    let store = try await openShared()
    try await store.put("k", data: Fixture.version("old"))
    system.hasTime.with { $0 = false }
    await expectError(.io, naming: "suspend") {
      try await store.put("k", data: Fixture.version("new"))
    }
    await expectError(.io, naming: "suspend") { try await store.remove("k") }
    expect(try await store.text("k"), "old")
    try await eventually { system.ended.items.count == system.asked.items.count }
  }

  func testTheGrantAndANoticeOfExpiryBothLastUntilTheWriteEnds() async throws {
    let (events, blocks) = (Log<String>(), Log<@Sendable (Bool) -> Void>())
    let call: @Sendable (Bool) -> Void = { expired in
      Thread.detachNewThread {
        blocks.items.first?(expired)
        events.add("returned")
      }
    }
    let suspension = SuspensionGuard(folder: URL(fileURLWithPath: "/shared")) { block in
      blocks.add(block)
      call(false)
    }
    let activity = try unwrap(suspension).holdOff()
    call(true)
    // Time for a wrong early return to show. A right result does not depend on it.
    try await Task.sleep(nanoseconds: 20_000_000)
    events.add("unlocked")
    try activity.end()
    try await eventually { events.items.count == 3 }
    expect(events.items, ["unlocked", "returned", "returned"])
  }

  func testTheAppsOwnContainerNeedsNoGuard() {
    let isGuarded = { [system] (path: String) in
      SuspensionGuard(folder: URL(fileURLWithPath: path), request: system.request) != nil
    }
    let home = NSHomeDirectory()
    let paths = [
      "\(home)/Library/Caches", "/private\(home)/a", "\(home)-group", "\(home)/../group",
    ]
    expect(paths.map(isGuarded), [false, false, true, true])
  }
}
