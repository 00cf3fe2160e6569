import Foundation
import NSGraph
import XCTest

final class StoreTests: FolderTestCase {
  func testPutListPinAndRemove() async throws {
    let store = try await openStore()
    let keys = ["../up", "A", "a", "nul\0🍵"]
    for key in keys { try await store.put(key, data: Fixture.version(String(key.prefix(1)))) }
    expect(try await store.list().entries.map(\.key), keys)
    for key in keys { expect(try await store.text(key), String(key.prefix(1))) }
    expect(try await store.text("absent"), nil)
    expect(try store.counters().puts, 4)

    expect(try await store.pin("A"), true)
    expect(try await store.pin("absent"), false)
    expect(try await store.remove("a"), true)
    expect(try await store.remove("a"), false)
    let before = try await store.diskBytes()
    try await store.trimDisk(toBytes: 0)
    expect(try await store.list().entries.map(\.key), ["A"])
    let after = try await store.diskBytes()
    XCTAssertLessThan(after, before)
    try await store.clear()
    expect(try await store.entry("A"), nil)
  }

  func testAPrebuiltImageIsStoredAsItIs() async throws {
    let store = try await openStore(StoreOptions(mmap: true))
    let file = try write(await image(of: Fixture.version("ready")), named: "v.nsg")
    expect(try await store.put("k", file: file).build, nil)
    expect(try await store.text("k"), "ready")
  }

  func testAFailedPutLeavesTheOldVersion() async throws {
    struct Unplugged: Error {}
    let store = try await openStore()
    try await store.put("k", data: Fixture.version("old"))
    await expectError(.xml) { try await store.put("k", data: Data("<v><w>new".utf8)) }
    let stream = AsyncThrowingStream<Data, any Error> {
      $0.yield(Fixture.version("new"))
      $0.finish(throwing: Unplugged())
    }
    await expectThrow(Unplugged.self) { try await store.put("k", stream: stream) }
    expect(try await store.text("k"), "old")
  }

  func testAReaderKeepsItsVersion() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.version("old"))
    let old = try unwrap(await store.get("k"))
    try await store.put("k", data: Fixture.version("new"))
    expect(try await old.string(Query("/v")), "old")
    expect(try await store.text("k"), "new")
  }

  func testDocumentsAndAnswersSurviveARestart() async throws {
    let costly = try Query("//i[contains(., 'abc')]")
    let freshness = Freshness(etag: "\"7\"", expires: Date(timeIntervalSince1970: 1000))
    let first = try await openStore()
    let options = PutOptions(pinned: true, freshness: freshness)
    let put = try await first.put("k", data: Fixture.list(50_000), options: options).entry
    XCTAssertLessThan(abs(put.stored.timeIntervalSinceNow), 3600)
    try await first.query("k") { try await $0.warm([costly]) }
    try await first.close()

    let second = try await openStore()
    let entry = try unwrap(await second.entry("k"))
    expect(entry.freshness, freshness)
    expect([entry.pinned, entry.isFresh, entry.hash == put.hash], [true, false, true])
    let expected = (0..<50_000).filter { Fixture.listText($0).contains("abc") }.count
    expect(try await second.query("k") { try await $0.nodes(costly).count }, expected)
    XCTAssertGreaterThan(try second.counters().answers.hits, 0)
  }

  func testAMemoryWarningGivesBackAnswers() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.list(50_000))
    try await store.query("k") { try await $0.warm([Query("//i[contains(., 'abc')]")]) }
    XCTAssertGreaterThan(try store.counters().answers.entries, 0)
    NotificationCenter.default.post(
      name: .init("UIApplicationDidReceiveMemoryWarningNotification"), object: nil)
    try await eventually { try store.counters().answers.entries == 0 }
  }

  func testUseAfterClose() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.version("kept"))
    let document = try unwrap(await store.get("k"))
    try await store.close()
    try await store.close()
    await expectError(.usage, naming: "closed") { try await store.get("k") }
    await expectError(.usage, naming: "closed") { try await store.put("k", data: Fixture.shop) }
    await expectError(.usage, naming: "closed") { try store.changes() }
    var updates = store.observe("k") { $0.hash }.makeAsyncIterator()
    await expectError(.usage, naming: "closed") { try await updates.next() }
    expect(try await document.string(Query("/v")), "kept")
  }

  func testAnUnusableFolderIsNamed() async throws {
    let file = try write(Data(), named: "a file")
    await expectError(.io, naming: file.path) { try await Store.open(folder: file) }
    await expectError(.usage, naming: "../up") { try await Store.open(name: "../up") }
    await expectError(.usage, naming: "diskBudget") { try await openStore(.init(diskBudget: -1)) }
  }
}
