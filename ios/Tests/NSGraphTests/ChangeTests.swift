import Foundation
import NSGraph
import XCTest

final class ChangeTests: FolderTestCase {
  func testChangesComeInOrderUntilTheStoreCloses() async throws {
    let store = try await openStore()
    let changes = try store.changes()
    try await store.put("a", data: Fixture.version("1"))
    try await openStore().put("b", data: Fixture.version("2"))
    try await store.remove("a")
    try await store.trimDisk(toBytes: 0)
    try await store.close()
    let heard = await changes.reduce(into: []) { $0.append("\($1.key) \($1.kind)") }
    expect(heard, ["a replaced", "b replaced", "a removed", "b evicted"])
  }

  func testAStreamDoesNotKeepItsStoreAlive() async throws {
    let changes = try await openStore().changes()
    expect(await changes.reduce(0) { count, _ in count + 1 }, 0)
  }

  func testObserveFollowsOneDocument() async throws {
    let store = try await openStore()
    var texts = store.observe("k") { try await $0.string(Query("/v")) }.makeAsyncIterator()
    expect(try await texts.next(), .some(nil))
    try await store.put("k", data: Fixture.version("1"))
    expect(try await texts.next(), "1")
    try await store.put("other", data: Fixture.version("x"))
    try await store.put("k", data: Fixture.version("2"))
    try await store.put("k", data: Fixture.version("3"))
    expect(try await texts.next(), "3")
    try await store.remove("k")
    expect(try await texts.next(), .some(nil))
    try await store.close()
    expect(try await texts.next(), .none)
  }

  func testPollingNoticesWhatNoListenerHears() async throws {
    let store = try await openStore()
    var texts = store.observe("k", pollInterval: 0.01) { try await $0.string(Query("/v")) }
      .makeAsyncIterator()
    expect(try await texts.next(), .some(nil))

    // Files that appear in the folder are all that this process sees of another one's put.
    let elsewhere = folder.appendingPathComponent("elsewhere")
    try await Store.open(folder: elsewhere).put("k", data: Fixture.version("widget"))
    let watched = folder.appendingPathComponent("store")
    try FileManager.default.moveItem(at: watched, to: folder.appendingPathComponent("empty"))
    try FileManager.default.moveItem(at: elsewhere, to: watched)
    expect(try await texts.next(), "widget")

    var unusable = store.observe("k", pollInterval: 0) { $0.hash }.makeAsyncIterator()
    await expectError(.usage, naming: "pollInterval") { try await unusable.next() }
  }

  func testAnObservationOutlivesADamagedEntry() async throws {
    let size = try await openStore().put("k", data: Fixture.list(1000)).entry.imageBytes
    try Data(count: size).write(to: file(ofSize: size, under: folder))
    let store = try await openStore()
    var texts = store.observe("k") { try await $0.string(Query("/v")) }.makeAsyncIterator()
    expect(try await texts.next(), .some(nil))
    try await store.put("k", data: Fixture.version("mended"))
    expect(try await texts.next(), "mended")
  }

  func testCancellingEndsAnObservation() async throws {
    let store = try await openStore()
    let seen = Log<String?>()
    let task = Task { for try await hash in store.observe("k", { $0.hash }) { seen.add(hash) } }
    try await eventually { seen.items.count == 1 }
    task.cancel()
    try await task.value
    expect(seen.items, [nil])
  }

  func testAnErrorInTheBodyEndsAnObservation() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.version("1"))
    var counts = store.observe("k") { try await $0.count(Query("$unset")) }.makeAsyncIterator()
    await expectError(.query) { try await counts.next() }
    expect(try await counts.next(), .none)
  }
}
