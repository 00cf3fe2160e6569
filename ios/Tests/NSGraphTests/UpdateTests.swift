import Foundation
import NSGraph
import XCTest

final class UpdateTests: FolderTestCase {
  /// Enough items for edits to be kept beside the image.
  private let large = 50_000

  private func store(holding text: String) async throws -> Store {
    let store = try await openStore()
    try await store.put("k", data: Fixture.version(text))
    return store
  }

  func testAnUpdateIsANewRevisionAndOpenDocumentsKeepTheirs() async throws {
    let store = try await store(holding: "old")
    let before = try unwrap(await store.entry("k"))
    let old = try unwrap(await store.get("k"))
    let text = "<b>'&\" {1} 🍵"
    let report = try await store.set(text)
    expect(report.changes, 1)
    expect([before.edited, report.entry.edited], [false, true])
    XCTAssertNotEqual(report.entry.revision, before.revision)
    expect(try await old.string(Query("/v")), "old")
    expect(try store.counters().updates, 1)
    try await store.close()
    expect(try await openStore().text("k"), text)
  }

  func testNothingSelectedAndNoDocumentAreNotErrors() async throws {
    let store = try await store(holding: "old")
    let before = try unwrap(await store.entry("k"))
    let delete = try Update("delete nodes //none")
    let report = try unwrap(await store.update("k", delete))
    expect(report.changes, 0)
    expect(report.entry.revision, before.revision)
    expect(report.entry.edited, false)
    expect(try await store.update("other", delete), nil)
    expect(try await store.previewUpdate("other", delete), nil)
    expect(try await store.compact("other"), nil)
  }

  func testNamespacesServeOldNamesAndNewOnes() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.shop)
    let update = try Update(
      "insert node attribute app:stars {$n} into //money:tax",
      namespaces: ["money": "urn:money", "app": "urn:app"])
    try await store.update("k", update, variables: ["n": 4])
    let stars = try Query("//@*[namespace-uri() = 'urn:app'][.. = 7]")
    expect(try await store.query("k") { try await $0.strings(stars) }, ["4"])
  }

  func testErrorsNameTheirCauseAndChangeNothing() async throws {
    let store = try await store(holding: "old")
    expect(await expectError(.query) { try Update("delete node\n//a[") }?.position?.line, 2)
    await expectError(.limit) { try Update("delete node //item", limits: Limits(queryLength: 5)) }
    let conflict = try Update("rename node /v as 'x', rename node /v as 'y'")
    await expectError(.query, naming: "XUDY0015") { try await store.update("k", conflict) }
    await expectError(.query, naming: "XUDY0015") { try await store.previewUpdate("k", conflict) }
    await expectError(.query, naming: "unset") {
      try await store.update("k", Update("rename node /v as $unset"))
    }
    expect(try await store.entry("k")?.edited, false)
  }

  func testADryRunCountsAllAndListsTheFirst() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.list(3))
    let rename = try Update("for $i in //i return rename node $i as $name")
    let preview = try unwrap(
      await store.previewUpdate("k", rename, variables: ["name": "j"], limit: 2))
    expect(preview.changes, 3)
    expect(preview.planned.map { [$0.action, $0.content] }, [["rename", "j"], ["rename", "j"]])
    let target = try Query(unwrap(preview.planned.last).target + "/@n")
    expect(try await store.query("k") { try await $0.string(target) }, "1")
    expect(try await store.entry("k")?.edited, false)
  }

  func testObserversAndListenersHearOfUpdates() async throws {
    let store = try await store(holding: "old")
    let changes = try store.changes()
    var texts = store.observe("k") { try await $0.string(Query("/v")) }.makeAsyncIterator()
    expect(try await texts.next(), "old")
    try await store.set("new")
    expect(try await texts.next(), "new")
    try await store.put("other", data: Fixture.shop)
    try await store.close()
    let heard = await changes.reduce(into: []) { $0.append("\($1.key) \($1.kind) \($1.edited)") }
    expect(heard, ["k replaced true", "other replaced false"])
  }

  /// On a document that is built again each time, and on one that keeps its edits apart.
  func testAnOlderRevisionsNodeIDIsRefused() async throws {
    let store = try await openStore()
    func firstItem() async throws -> NodeID {
      try unwrap(await store.query("k") { try await $0.nodes(Query("/list/i[1]")) }?.first).id
    }
    func number(_ id: NodeID) async throws -> String? {
      try await store.query("k") { try await $0.string(Query("@n"), context: id) }
    }
    for count in [3, large] {
      try await store.put("k", data: Fixture.list(count), options: PutOptions(force: true))
      var id = try await firstItem()
      for next in ["1", "2"] {
        try await store.update("k", Update("delete node /list/i[1]"))
        await expectError(.usage, naming: "node id") { try await number(id) }
        id = try await firstItem()
        expect(try await number(id), next)
      }
      if try await store.entry("k")?.editsBytes == 0 { continue }
      try await store.compact("k")
      await expectError(.usage, naming: "node id") { try await number(id) }
    }
  }

  func testExportAndCompactionGivePlainImages() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.list(large))
    let edited = try unwrap(await store.update("k", Update("delete node /list/i[2]"))).entry
    let (file, second) = (try write(Data(), named: "list.nsg"), try Query("/list/i[2]/@n"))
    expect(try await store.exportImage("k", to: file), true)
    expect(try await store.exportImage("none", to: file), false)
    let exported = try await Document.open(file: file)
    try await exported.verify()
    expect(try await exported.string(second), "2")
    let names = try FileManager.default.contentsOfDirectory(atPath: folder.path)
    expect(names.sorted(), ["list.nsg", "store"])
    await expectError(.io, naming: "absent") {
      try await store.exportImage("k", to: folder.appendingPathComponent("absent/a"))
    }

    let compacted = try unwrap(await store.compact("k"))
    expect(compacted.edited, true)
    expect(compacted.editsBytes, 0)
    expect(compacted.revision != edited.revision, edited.editsBytes > 0)
    expect(try await store.query("k") { try await $0.string(second) }, "2")
  }

  func testOnlyAForcedPutReplacesEdits() async throws {
    let store = try await store(holding: "old")
    try await store.set("mine")
    let new = Fixture.version("new")
    await expectError(.usage, naming: "edits") { try await store.put("k", data: new) }
    try await store.trimDisk(toBytes: 0)
    expect(try await store.text("k"), "mine")
    expect(
      try await store.put("k", data: new, options: PutOptions(force: true)).entry.edited, false)
    expect(try await store.text("k"), "new")
  }

  func testARefreshKeepsEditsUnlessItIsForced() async throws {
    let server = try LoopbackServer(LoopbackServer.file(Fixture.version("1")))
    let (store, url) = (try await openStore(), server.url)
    try await store.refresh("k", from: url)
    try await store.set("mine")
    let replace = PutOptions(freshness: Freshness(etag: "\"2\""), force: true)
    expect(try await store.refresh("k", from: url).outcome, .notModified)
    expect(try await store.refresh("k", from: url, options: replace).outcome, .notModified)
    server.answer(with: LoopbackServer.file(Fixture.version("2"), etag: "\"2\""))
    await expectError(.usage, naming: "edits") { try await store.refresh("k", from: url) }
    expect(try await store.text("k"), "mine")
    expect(try await store.refresh("k", from: url, options: replace).outcome, .updated)

    expect(try await store.set("mine").entry.isFresh, true)
    expect(try await store.refresh("k", from: url, force: true).report?.entry.edited, false)
    expect(server.requests.items.last?["if-none-match"], nil)
    expect(try await store.text("k"), "2")
  }

  func testDamageToEditsIsShownUntilAForcedRefresh() async throws {
    let first = try await store(holding: "old")
    let size = try await first.set("mine").entry.imageBytes
    try await first.close()
    try Data("cut".utf8).write(to: file(ofSize: size, under: folder))
    let server = try LoopbackServer(LoopbackServer.file(Fixture.version("new")))
    let store = try await openStore()
    var hashes = store.observe("k") { $0.hash }.makeAsyncIterator()
    await expectError(.damaged) { try await hashes.next() }
    await expectError(.usage) { try await store.refresh("k", from: server.url) }
    await expectError(.damaged) { try await store.text("k") }
    try await store.refresh("k", from: server.url, force: true)
    expect(try await store.text("k"), "new")
  }

  func testRacingWritersLoseNoUpdate() async throws {
    let store = try await store(holding: "0")
    let add = try Update("replace value of node /v with /v + 1")
    try await withThrowingTaskGroup(of: Void.self) { group in
      for _ in 0..<20 { group.addTask { try await store.update("k", add) } }
      try await group.waitForAll()
    }
    expect(try await store.text("k"), "20")
  }

  /// The statement takes time quadratic in the list, so only cancellation ends it.
  func testCancellationStopsAnUpdateInsideRust() async throws {
    let store = try await openStore()
    try await store.put("k", data: Fixture.list(100_000))
    let slow = try Update(
      """
      delete node /list/i[1],
      delete nodes //i[following::i[string-length(concat(., position())) = 99]]
      """)
    let before = try store.counters().hits
    let task = Task { try await store.update("k", slow) }
    try await eventually { try store.counters().hits > before }
    task.cancel()
    await expectThrow(CancellationError.self) { try await task.value }
    expect(try await store.entry("k")?.edited, false)
  }

  func testADurableStoreIsInApplicationSupport() async throws {
    let name = folder.lastPathComponent
    let parents = FileManager.default.urls(for: .applicationSupportDirectory, in: .userDomainMask)
    let expected = try unwrap(parents.first).appendingPathComponent(name)
    defer { try? FileManager.default.removeItem(at: expected) }
    let (durable, same) = try await (Store.openDurable(name: name), Store.open(folder: expected))
    try await durable.put("k", data: Fixture.version("kept"))
    expect(try await same.text("k"), "kept")
    for store in [durable, same] { try await store.close() }
    await expectError(.usage) { try await Store.openDurable(name: "..") }
  }

  func testOptionsKeepTheirInitializersFullNames() {
    let put = PutOptions.init(build:pinned:freshness:responseHeaders:)
    expect(put(BuildOptions(), true, nil, nil), PutOptions(pinned: true))
    let limits = Limits.init(
      depth:entityExpansion:nameLength:attributes:markupLength:names:queryLength:queryNesting:)
    expect(limits(1, nil, nil, nil, nil, nil, nil, 2), Limits(depth: 1, queryNesting: 2))
  }
}

extension Store {
  /// Edits the text of the `Fixture.version` under the key "k".
  @discardableResult
  fileprivate func set(_ text: String) async throws -> UpdateReport {
    let statement = try Update("replace value of node /v with $text")
    return try unwrap(await update("k", statement, variables: ["text": text]))
  }
}
